from datetime import date

import numpy as np
import pytest

from pima_core.errors import InputError
from pima_core.study.runner import StudyRunner
from tests.studies import DAY

BARE = {"forecast": None, "actual": None, "units": None}


def test_check_says_what_was_understood(committed):
    findings = committed.check()
    assert "5 buses, 5 branches" in findings.facts["Grid"]
    assert findings.facts["Wind"] == "2 farms with 200 MW, × 1"
    assert findings.facts["Forecast"].startswith("2021-10-25 20:00 to 2021-11-09 18:00")
    assert findings.warnings == ()


def outage(branch, day):
    return {"outages": [{"branch": branch, "start": f"{day} 08:00", "end": f"{day} 09:00"}]}


@pytest.mark.parametrize(
    ("sections", "warning"),
    [
        ({"data": {"actual": None}, "sampling": {"errors": "history"}}, "no actuals"),
        ({"data": BARE}, "noise changes nothing"),
        ({"serve": {"today": "2020-01-01"}}, "[serve] today is 2020-01-01"),
        ({"security": outage(2, "2012-11-05")}, "outside the forecast"),
        ({"security": outage(5, DAY)}, "grid is split"),
    ],
)
def test_check_warns_of_settings_that_cannot_do_what_was_meant(fresh, sections, warning):
    (found,) = fresh(**sections).check().warnings
    assert warning in found


def test_a_forecast_with_no_whole_day_is_refused(fresh):
    study = fresh()
    path = study.folder / "forecast.csv"
    path.write_text("\n".join(path.read_text().splitlines()[:25]))
    with pytest.raises(InputError, match="no day in full in America/New_York"):
        study.check()


def test_a_missing_data_file_is_named_with_its_line(fresh):
    with pytest.raises(InputError, match=r"line 8: .*unit.csv does not exist"):
        fresh(data={"units": "unit.csv"}).check()


def test_a_data_file_that_goes_missing_is_not_served_from_memory(committed):
    committed.check()
    (committed.folder / "units.csv").unlink()
    with pytest.raises(InputError, match="does not exist"):
        StudyRunner.open(committed.path).check()


def test_a_bare_case_runs_on_any_day(fresh):
    study = fresh(data=BARE, sampling={"load_noise": 0.02}, commitment={"gap": 0.05})
    study.warm_up()
    assert study.commit(date(2031, 1, 1)).violations == ()
    assert study.real_time("2031-01-01 12:00", draw=10).outcome.certified == 10
    assert study.case_days == (date(2018, 8, 28), date(2018, 2, 13))


def test_the_case_study_takes_days_that_the_data_cover(fresh, edited):
    study = fresh()
    assert study.case_days[1] == date(2021, 11, 8)
    assert edited(study, evaluate={"summer_day": DAY}).case_days[0] == DAY


def coordinates(fresh, text):
    study = fresh(data={"coordinates": "buses.csv"})
    (study.folder / "buses.csv").write_text(text)
    return study.system.grid.buses.coordinates


def test_coordinates_are_read_as_longitude_and_latitude(fresh):
    found = coordinates(fresh, "Bus;Town;Lat;Lon\n2;x;31,5;-102,25\n3;y;;\n")
    assert found[1].tolist() == [-102.25, 31.5]
    assert np.isnan(found[[0, 2, 3, 4]]).all()


@pytest.mark.parametrize(
    ("rows", "message"),
    [("9,1,1", "line 2.*not a bus"), ("1,1,1\n1,2,2", "line 3.*twice"), ("1,-102,31", "swapped")],
)
def test_wrong_coordinates_are_refused(fresh, rows, message):
    with pytest.raises(InputError, match=message):
        coordinates(fresh, f"bus,lat,lon\n{rows}\n")
