import shutil

import pytest

from pima_core.study.runner import StudyRunner
from tests.studies import AT, DAY, write_settings, write_study


@pytest.fixture(scope="session")
def _committed_folder(tmp_path_factory):
    study = StudyRunner.open(write_study(tmp_path_factory.mktemp("committed")))
    study.commit(DAY)
    return study.folder


@pytest.fixture(scope="session")
def _trained_folder(_committed_folder, tmp_path_factory):
    study = StudyRunner.open(
        shutil.copytree(_committed_folder, tmp_path_factory.mktemp("a") / "trained")
    )
    study.train(study.parse_time(AT))
    return study.folder


@pytest.fixture
def committed(_committed_folder, tmp_path):
    """A copy of the tiny study with its day committed."""
    return StudyRunner.open(shutil.copytree(_committed_folder, tmp_path / "study"))


@pytest.fixture
def trained(_trained_folder, tmp_path):
    """The same with a model for the hour of `AT`."""
    return StudyRunner.open(shutil.copytree(_trained_folder, tmp_path / "trained"))


@pytest.fixture
def edited():
    """Opens a study again with other settings."""
    return lambda study, **sections: StudyRunner.open(write_settings(study.folder, **sections))


@pytest.fixture
def fresh(tmp_path):
    """Writes and opens the tiny study, with nothing stored."""
    return lambda **sections: StudyRunner.open(write_study(tmp_path / "fresh", **sections))
