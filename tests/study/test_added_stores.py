"""[[stores]] adds a battery to any data."""

from datetime import timedelta

import pytest
from polars.testing import assert_frame_equal

from pima_core.errors import InputError
from pima_core.study.runner import StudyRunner
from tests.studies import DAY, write_study

STORE = {"name": "7", "bus": 4, "power_mw": 25, "energy_mwh": 60, "efficiency": 0.81}
RESERVES = {
    "products": [{"name": "spin", "minutes": 10}],
    "requirements": [{"name": "east", "products": ["spin"], "zones": [2], "mw": 30}],
}


def test_an_added_store_is_the_same_as_one_in_the_case(tmp_path):
    sections = {"must_run": True, "reserves": RESERVES}
    added = StudyRunner.open(write_study(tmp_path / "added", stores=[STORE], **sections))
    path = write_study(tmp_path / "edited", **sections)
    case, units = path.with_name("case.m"), path.with_name("units.csv")
    text = case.read_text().replace("20  0;\n", "20  0;\n    4 0 0 0 0 1 100 1 25 -25;\n")
    case.write_text(text.removesuffix("];\n") + "    2 0 0 3 0 0 0;\n];\n")
    header, *rows = units.read_text().splitlines()
    rows = [f"{header},energy_mwh,efficiency", *(f"{row},," for row in rows)]
    units.write_text("\n".join([*rows, "7,storage,storage,,,,,,60,0.81"]))
    edited = StudyRunner.open(path)

    for study in (added, edited):
        study.commit(DAY)
        study.replay(DAY, [3, 4, 17])
    for name in ("day_ahead_storage", "interval_storage", "interval_awards", "interval_lmp"):
        assert_frame_equal(added.store.read(name, DAY), edited.store.read(name, DAY))
    mw = added.store.read("day_ahead_storage", DAY)["mw"]
    assert mw.min() < -1 and mw.max() > 1


def test_a_store_may_be_added_after_the_day_before_was_stored(fresh, edited):
    study, after = fresh(must_run=True), DAY + timedelta(days=1)
    study.commit(DAY)
    study.replay(DAY, [23])
    study = edited(study, stores=[STORE | {"initial_mwh": 10}])
    study.commit(after)
    assert study.replay(after, [0]).outcome.certified == 12
    first = study.store.read("interval_storage", after).row(0, named=True)
    gained = -first["mw"] / 12 * (0.9 if first["mw"] < 0 else 1 / 0.9)
    assert first["stored_mwh"] == pytest.approx(10 + gained)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"name": "1"}, "also the name of a generator"),
        ({"bus": 9}, '"9" is not a bus'),
        ({"efficiency": 85}, "efficiency"),
        ({"power_mw": 0}, "power_mw"),
        ({"initial_mwh": 61}, 'above "energy_mwh"'),
    ],
)
def test_a_bad_store_is_refused(fresh, change, words):
    with pytest.raises(InputError, match=words):
        fresh(stores=[STORE | change]).check()
