"""The one way in which a loop that will not vectorise is compiled."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.extending import register_jitable

from receivers.kernel_cache import KernelCache

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

# The plain NumPy function that each kernel must agree with. The tests hold every pair equal.
DEFINITIONS: dict[Callable[..., Any], Callable[..., Any]] = {}


def kernel(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Compile on first call, cache on disk, and release the interpreter while running."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compiled._cache = KernelCache(function)
    return cast(Callable[_Parameters, _Result], compiled)


def kernel_of(
    definition: Callable[_Parameters, _Result],
) -> Callable[[Callable[_Parameters, _Result]], Callable[_Parameters, _Result]]:
    """Marks a kernel that does in loops what `definition` says in NumPy. Read the definition."""

    def compile_loops(loops: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
        compiled = kernel(loops)
        DEFINITIONS[compiled] = definition
        return compiled

    return compile_loops


def array_kernel(definition: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Plain NumPy, compiled as it stands to save the overhead of each call. It is slower to compile."""
    return kernel_of(definition)(definition)


def subkernel(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Compiled into the kernels that call it, in half a kernel's time. From Python it runs as Python."""
    register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function)
    return function
