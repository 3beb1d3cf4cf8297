"""The folder where the kernels' machine code is kept, and how processes share it.

Numba's cache looks only at the file that defines a function, so it misses an edit to a kernel that
the function calls. The folder is therefore named after every kernel's source.
"""

import fcntl
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numba
from llvmlite import binding

_KERNELS = Path(__file__).parent
# Not $TMPDIR, of which each worker has its own.
_TEMPORARY = Path("/tmp")
_MACHINE_CODE = "*/*.nb[ic]"


def _fingerprint() -> str:
    """Differs between any two builds that must not share machine code, such as a cluster's CPU types."""
    digest = hashlib.sha256()
    for source in [_KERNELS.parent / "arrays.py", *sorted(_KERNELS.parent.glob("**/kernels/*.py"))]:
        # Numba compiles again when a file's date changes, and that too should happen under the lock.
        digest.update(source.read_bytes() + str(source.stat().st_mtime_ns).encode())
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
    # In a container, all of those may be read-only. Files here are run, so only we may write them.
    with suppress(OSError):
        private = _TEMPORARY / f"wellfleet-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield private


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


def compile_once(call_every_kernel: Callable[[], object], name: str = "complete") -> None:
    """Of processes that start together, one compiles while the others wait for its result.

    Each set of kernels has a file of this `name`, which lists its machine code once it is compiled.
    """
    if CACHE_FOLDER is None:
        call_every_kernel()
        return
    complete = CACHE_FOLDER / name
    if complete.exists():
        # Whatever a damaged file makes numba raise, the cure is to compile again.
        with suppress(Exception):
            call_every_kernel()
            return
        complete.unlink(missing_ok=True)
    with _exclusive(CACHE_FOLDER / "lock"):
        if not complete.exists():
            _discard_machine_code(CACHE_FOLDER)
            others = set(CACHE_FOLDER.glob(_MACHINE_CODE))
            call_every_kernel()
            complete.write_text(
                "\n".join(file.name for file in set(CACHE_FOLDER.glob(_MACHINE_CODE)) - others)
            )
            return
    call_every_kernel()


@contextmanager
def _exclusive(path: Path) -> Iterator[None]:
    """The system drops this lock when its holder dies, however it dies."""
    with path.open("a") as file:
        # Some cluster file systems have no locks. Each process then compiles; numba's writes are atomic.
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _discard_machine_code(folder: Path) -> None:
    """All that no finished set lists."""
    listed = {name for each in folder.glob("complete*") for name in each.read_text().split()}
    for file in folder.glob(_MACHINE_CODE):
        if file.name not in listed:
            file.unlink(missing_ok=True)
