import pytest

from simulators.builtin.warming import load_kernels


@pytest.fixture(autouse=True, scope="session")
def _kernels():
    load_kernels(is_implicit=True)
