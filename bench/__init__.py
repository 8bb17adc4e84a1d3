"""Benchmarks: `python -m bench` for whole solves, `pytest bench` for kernels."""
