"""Compiling the kernels ahead of the first epoch."""
