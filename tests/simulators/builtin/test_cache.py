"""The cache's own code, with two tiny kernels in place of the solver's, which take half a minute."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simulators.builtin

INNER = "from simulators.builtin.kernels.jit import kernel\n@kernel\ndef inner(x):\n    return x + 1\n"
OUTER = (
    "from simulators.builtin.kernels.jit import kernel\nfrom simulators.builtin.kernels.inner import inner\n"
    "@kernel\ndef outer(x):\n    return 10 * inner(x)\n"
)
MAIN = """
import os, sys
from simulators.builtin.kernels.cache import compile_once
from simulators.builtin.kernels.outer import outer
compile_once(lambda: (outer(1), sys.argv[1:] and os.kill(os.getpid(), 9)))
sys.stdout.write(f"{outer(1)} {'compiled' if outer.stats.cache_misses else 'loaded'}\\n")
"""
# Numba is imported once, which is most of a process's cost. Each copy then finds the cache for itself.
CROWD = f"""
import os, numba
numba.njit(lambda: 0)()
gate, opener = os.pipe()
for _ in range(64):
    if os.fork() == 0:
        os.close(opener), os.read(gate, 1)
        exec({MAIN!r})
        sys.stdout.flush(), os._exit(0)
os.close(opener)
for _ in range(64):
    os.wait()
"""


class Install:
    def __init__(self, root):
        self.root, self.kernels = root, root / "simulators/builtin/kernels"
        self.kernels.mkdir(parents=True)
        for name in ("arrays.py", "kernels/jit.py", "kernels/cache.py"):
            shutil.copy(Path(simulators.builtin.__file__).parent / name, self.kernels.parent / name)
        (root / "simulators/__init__.py").touch()
        (root / "tmp").mkdir()
        cache = self.kernels / "cache.py"
        cache.write_text(cache.read_text().replace('Path("/tmp")', f"Path({str(root / 'tmp')!r})"))
        (self.kernels / "inner.py").write_text(INNER)
        (self.kernels / "outer.py").write_text(OUTER)

    def start(self, *arguments, main=MAIN):
        hidden = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
        environment = {name: value for name, value in os.environ.items() if name not in hidden}
        command = [sys.executable, "-B", "-c", main, *arguments]
        environment["HOME"] = str(self.root / "home")
        return subprocess.Popen(command, cwd=self.root, env=environment, stdout=subprocess.PIPE, text=True)

    def run(self, *arguments):
        return self.start(*arguments).communicate()[0].strip()


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


@pytest.mark.slow
def test_of_64_processes_that_start_together_on_a_read_only_install_one_compiles(install):
    (install.kernels / "__pycache__").touch()
    said = install.start(main=CROWD).communicate()[0].splitlines()
    assert sorted(said) == ["20 compiled", *["20 loaded"] * 63]


@pytest.mark.slow
def test_an_edit_to_a_kernel_in_another_file_takes_effect(install):
    install.run()
    (install.kernels / "inner.py").write_text(INNER.replace("x + 1", "x + 2"))
    assert install.run() == "30 compiled"


@pytest.mark.slow
def test_a_kill_while_compiling_and_a_damaged_file_are_both_made_good(install):
    assert install.run("kill") == ""
    assert install.run() == "20 compiled"
    for file in install.kernels.rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:100])
    assert [install.run(), install.run()] == ["20 compiled", "20 loaded"]


@pytest.mark.slow
def test_an_install_that_cannot_be_written_to_uses_the_home_folder_or_a_private_one_or_none(install):
    # Permissions do not stop root, but a file in the folder's place stops everyone.
    (install.kernels / "__pycache__").touch()
    assert install.run() == "20 compiled"
    assert list((install.root / "home/.cache").glob("*/complete"))
    shutil.rmtree(install.root / "home")
    (install.root / "home").touch()
    assert [install.run(), install.run()] == ["20 compiled", "20 loaded"]
    (install.root / f"tmp/wellfleet-{os.getuid()}").chmod(0o777)
    assert install.run() == "20 compiled"
