import logging

import pytest

from tests.runner.project import Project


@pytest.fixture
def project(tmp_path, caplog):
    caplog.set_level(logging.INFO, "runner")
    return Project(tmp_path / "project")
