"""Multistage programs, in which decisions may reveal information."""
