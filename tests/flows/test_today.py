from datetime import UTC, date, datetime

import pytest

from pima_core.errors import InputError
from pima_core.study.runner import StudyRunner
from pima_flows.today import data_day, data_interval
from tests.studies import write_study


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def test_without_a_date_of_its_own_a_study_follows_the_clock(tmp_path):
    study = StudyRunner.open(write_study(tmp_path))
    assert data_interval(study, utc(2030, 1, 2, 3, 9, 59)) == utc(2030, 1, 2, 3, 5)
    assert data_day(study, utc(2030, 1, 2, 3)) == date(2030, 1, 1)  # 22:00 in New York


def test_today_keeps_the_local_time_and_later_days_follow_on(tmp_path):
    path = write_study(tmp_path, serve={"today": "2021-11-04"})
    # Noon in New York is 17:00 UTC in January, and 16:00 before the clocks go back.
    assert data_interval(StudyRunner.open(path), utc(2030, 1, 2, 17, 1)) == utc(2021, 11, 4, 16)
    assert data_day(StudyRunner.open(path), utc(2030, 1, 4, 17)) == date(2021, 11, 6)


def test_a_new_today_starts_the_count_again(tmp_path):
    data_day(
        StudyRunner.open(write_study(tmp_path, serve={"today": "2021-11-04"})), utc(2030, 1, 2, 17)
    )
    study = StudyRunner.open(write_study(tmp_path, serve={"today": "2021-11-01"}))
    assert data_day(study, utc(2030, 1, 9, 17)) == date(2021, 11, 1)


def test_an_anchor_from_a_newer_version_is_refused(tmp_path):
    study = StudyRunner.open(write_study(tmp_path, serve={"today": "2021-11-04"}))
    study.store_folder.mkdir()
    (study.store_folder / "serve.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="newer"):
        data_day(study, utc(2030, 1, 2))
