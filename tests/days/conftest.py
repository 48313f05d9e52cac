import shutil

import pytest

from pima_core.study.days import plan
from pima_core.study.runner import StudyRunner
from tests.studies import DAY, write_study


@pytest.fixture(scope="session")
def _committed_folder(tmp_path_factory):
    hubs = '[[hubs]]\nname = "east"\nbuses = [3, 4]\nweights = [3, 1]\n'
    path = write_study(tmp_path_factory.mktemp("days"), must_run=True)
    path.write_text(path.read_text() + hubs)
    StudyRunner.open(path).commit(DAY)
    return path.parent


@pytest.fixture
def study(_committed_folder, tmp_path):
    """A copy of the tiny study, with a hub, every unit on and its day committed."""
    return StudyRunner.open(shutil.copytree(_committed_folder, tmp_path / "study"))


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(plan, "PART_DAYS", 4)
