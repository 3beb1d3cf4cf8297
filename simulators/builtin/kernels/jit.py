"""The one way in which kernels are compiled, and the folder where their machine code is kept.

Numba's cache looks only at the file that defines a function, so it misses an edit to a kernel that
the function calls. The folder is therefore named after the content of every kernel's source.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNELS = Path(__file__).parent
# No "nnan" or "ninf": an absent limit is infinite, and NaN must stay visible.
_ARITHMETIC = {"contract", "arcp", "nsz"}


def _fingerprint() -> str:
    """Differs between any two builds that must not share machine code, such as a cluster's CPU types."""
    digest = hashlib.sha256()
    for source in [_KERNELS.parent / "arrays.py", *sorted(_KERNELS.glob("*.py"))]:
        digest.update(source.read_bytes())
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    digest.update(repr((numba.__version__, sys.version_info[:2], processor, str(_KERNELS))).encode())
    return digest.hexdigest()[:16]


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _KERNELS / "__pycache__"
    if personal := os.environ.get("XDG_CACHE_HOME"):
        yield Path(personal)
    if home := os.environ.get("HOME"):
        yield Path(home) / ".cache"


def _cache_folder() -> Path | None:
    name = f"wellfleet-{_fingerprint()}"
    for root in _cache_roots():
        try:
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        return root / name
    return None


CACHE_FOLDER = _cache_folder()
"""None if nowhere can be written to: each process then compiles for itself."""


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
