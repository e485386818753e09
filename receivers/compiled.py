"""The one way in which a loop that will not vectorise is compiled."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.extending import register_jitable

from receivers.kernel_folders import Locator, prepare_folder

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

# The plain NumPy function that each kernel must agree with. The tests hold every pair equal.
DEFINITIONS: dict[Callable[..., Any], Callable[..., Any]] = {}

_USUAL_LOCATORS = "UserProvidedCacheLocator,InTreeCacheLocator,UserWideCacheLocator"
_SETTING_LOCK = threading.Lock()


def kernel(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Compile on first call, cache on disk, and release the interpreter while running."""
    with _our_locator_first():
        compiled = numba.njit(function, cache=prepare_folder(function), nogil=True, error_model="numpy")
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


def subkernel(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Compiled into the kernels that call it, in half a kernel's time. From Python it runs as Python."""
    register_jitable(error_model="numpy")(function)
    return function


@contextmanager
def _our_locator_first() -> Iterator[None]:
    """Numba reads this setting as it decorates a function. A host program's functions keep their cache."""
    with _SETTING_LOCK:
        usual = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.Locator,{usual or _USUAL_LOCATORS}"
        try:
            yield
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = usual
