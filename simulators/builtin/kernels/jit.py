"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from simulators.builtin.kernels.cache import CACHE_FOLDER

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": an absent limit is infinite, and NaN must stay visible.
_ARITHMETIC = {"contract", "arcp", "nsz"}


def _compile(function: Function, arithmetic: set[str], *, inline: bool) -> Function:
    # Kernels allocate nothing, so they can do without the runtime that counts references to arrays.
    decorate = numba.njit(
        cache=CACHE_FOLDER is not None,
        fastmath=arithmetic,
        error_model="numpy",
        forceinline=inline,
        no_cfunc_wrapper=True,
        _nrt=False,
    )
    others_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(CACHE_FOLDER)
    try:
        return cast(Function, decorate(function))
    finally:
        numba.config.CACHE_DIR = others_folder


def kernel(function: Function) -> Function:
    """Compile a loop over many cells, faces or wells."""
    return _compile(function, _ARITHMETIC, inline=False)


def inline_kernel(function: Function) -> Function:
    """Compile the body of such a loop, to be merged into it."""
    return _compile(function, _ARITHMETIC, inline=True)


def summing_kernel(function: Function) -> Function:
    """Compile a long sum, whose terms may be taken in any order and so several at a time."""
    return _compile(function, _ARITHMETIC | {"reassoc"}, inline=False)
