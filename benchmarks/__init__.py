"""Measurements and checks that take too long for the tests. Run each as `python -m benchmarks.NAME`."""

import rtengine  # noqa: F401  (limits BLAS to one thread before NumPy loads)
