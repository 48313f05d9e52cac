import pytest

from pima_core.study.runner import StudyRunner
from tests.studies import AT, DAY, write_study


@pytest.fixture(scope="session")
def run_study(tmp_path_factory):
    """The tiny study, committed and replayed, with one batch of scenarios."""
    study = StudyRunner.open(write_study(tmp_path_factory.mktemp("run")))
    study.commit(DAY)
    study.replay(DAY)
    study.real_time(study.parse_time(AT), draw=400)
    return study
