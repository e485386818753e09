"""Measurements and checks that take too long for the tests. Run each as `python -m benchmarks.NAME`."""

from rtengine.one_thread import limit_blas

limit_blas()
