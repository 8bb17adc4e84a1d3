"""Lot sizing to a service level."""
