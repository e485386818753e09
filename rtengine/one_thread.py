"""The matrices are small: BLAS threads cost more than they give, and would compete with the I/O."""

import os


def limit_blas() -> None:
    """For a program's entry point, before NumPy loads. A library must leave the environment alone."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
