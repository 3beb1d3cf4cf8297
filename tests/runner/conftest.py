import logging

import pytest

from tests.runner.project import Project


@pytest.fixture
def project(tmp_path, caplog):
    caplog.set_level(logging.INFO, "runner")
    return Project(tmp_path / "project")


@pytest.fixture
def command_line(tmp_path, monkeypatch):
    """For calling `main` in this process, from an empty folder. It takes over the log, which is put back."""
    log = logging.getLogger("runner")
    monkeypatch.chdir(tmp_path)
    for name in ("handlers", "level", "propagate"):
        monkeypatch.setattr(log, name, getattr(log, name))
    monkeypatch.setattr(logging, "raiseExceptions", True)
