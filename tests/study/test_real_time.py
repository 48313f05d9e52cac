import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from pima_core.errors import InputError
from pima_core.study.real_time import run as real_time
from pima_core.study.real_time import run_plan
from tests.studies import AT, DAY, GAS

TABLES = ("summary", "lmp", "dispatch", "constraints", "shed", "flow")


def scenario_file(study, text):
    path = study.folder / "scenarios.csv"
    path.write_text(text)
    return path


def exported(study, out, **request):
    summary = study.real_time(AT, out=out, flows=True, **request)
    return summary, {name: pl.read_parquet(out / f"{name}.parquet") for name in TABLES}


def test_a_file_is_cleared_stored_and_exported(committed, tmp_path):
    path = scenario_file(committed, "scenario,zone:2\nusual,260\nshort,900\nempty,0\n")
    summary, tables = exported(committed, tmp_path / "out", scenarios=path)
    outcome = summary.outcome
    assert (outcome.count, outcome.certified, outcome.shedding, outcome.infeasible) == (3, 2, 1, 1)
    assert outcome.causes[0][0] == "empty"
    stored = committed.store.read("summary", DAY)
    assert_frame_equal(stored.select(tables["summary"].columns), tables["summary"])
    assert set(stored.select("time", "run").rows()) == {(committed.parse_time(AT), summary.id)}
    assert set(tables["shed"]["scenario"]) == {"short"}
    assert not list(committed.store.scratch_folder("").iterdir())


def test_the_same_scenarios_twice_give_one_result(committed):
    first = committed.real_time(AT, scenario_file(committed, "zone:2\n260\n"))
    again = committed.real_time(AT, scenario_file(committed, " ZONE:2\r\n260.0\r\n"))
    other = committed.real_time(AT, scenario_file(committed, "zone:2\n261\n"))
    assert (first.reused, again.reused, other.reused) == (False, True, False)
    assert again.outcome == first.outcome
    assert sorted(committed.store.read("summary", DAY)["run"]) == sorted([first.id, other.id])


def test_a_lone_run_ramps_from_the_stored_interval_or_says_that_it_cannot(committed, tmp_path):
    calm = scenario_file(committed, "available:4,available:5\n0,0\n")

    def gas_mw():
        summary, tables = exported(committed, tmp_path / "out", scenarios=calm)
        return summary, tables["dispatch"]["mw"][GAS]

    free, free_mw = gas_mw()
    assert not free.ramped
    assert "no ramp limit applies" in free.warnings[0]

    committed.real_time("2021-11-05 17:00")
    before_mw = committed.store.read("run_dispatch", DAY)["mw"][GAS]
    held, held_mw = gas_mw()
    assert held.ramped
    assert held_mw == approx(before_mw + 20)
    assert free_mw > held_mw + 10


def test_a_lone_run_of_a_replayed_interval_agrees_with_the_replay(committed):
    committed.replay(DAY, [17])
    summary = committed.real_time(AT)
    assert summary.ramped
    assert summary.outcome.cost.mean == approx(committed.store.read("intervals", DAY)["cost"][1])
    committed.store.path("interval_dispatch", DAY, "replay").write_bytes(b"")
    assert not committed.real_time(AT).ramped


@pytest.mark.parametrize("study", ["committed", "trained"])
def test_results_do_not_depend_on_how_a_batch_is_split(
    request, study, edited, monkeypatch, tmp_path
):
    study, results = request.getfixturevalue(study), []
    for batch, block_values in ((1000, 10**6), (33, 10**6), (50, 150)):
        monkeypatch.setattr(real_time, "BLOCK_VALUES", block_values)
        study = edited(study, workers={"batch": batch})
        study.store.remove("runs", DAY)
        run = study.prepare_run(AT, draw=100, export=True, flows=True)
        for part in [*reversed(range(run.parts)), 0]:
            study.clear_part(run, part)
        study.finish_run(run, tmp_path / "out")
        results.append(
            [pl.read_parquet(tmp_path / "out" / f"{name}.parquet") for name in TABLES]
            + [study.store.read(name, DAY) for name in ("risk", "risk_prices", "risk_constraints")]
        )
    for whole, *split in zip(*results, strict=True):
        for table in split:
            assert_frame_equal(table, whole, rel_tol=1e-12, abs_tol=1e-9)


def test_the_reference_method_gives_the_same_costs(committed):
    ours, theirs = (committed.real_time(AT, draw=5, method=m) for m in ("certified", "reference"))
    assert theirs.outcome.cost.mean == approx(ours.outcome.cost.mean, rel=1e-6)
    assert (theirs.outcome.paths, theirs.model) == ({"reference": 5}, "not needed")


def test_a_huge_run_thins_its_price_quantiles_only_if_its_grid_varies(
    committed, monkeypatch, tmp_path
):
    monkeypatch.setattr(run_plan, "MAX_RISK_PRICES", 100)
    assert not any("quantiles" in each for each in committed.real_time(AT, draw=100).warnings)
    (file := tmp_path / "outages.csv").write_text("out:1\n" + "0\n1\n" * 50)
    assert "one scenario in 5" in committed.real_time(AT, file).warnings[-1]
    assert committed.store.read("risk", DAY)["scenarios"].to_list() == [100, 100]


def test_a_study_edited_in_the_middle_of_a_run_is_noticed(committed, edited):
    run = committed.prepare_run(AT, draw=5)
    with pytest.raises(InputError, match="changed during the run"):
        edited(committed, penalties={"shed_per_mwh": 500}).clear_part(run, 0)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"method": "certifed"}, 'mean "certified"'),
        ({"draw": 0}, "cannot be 0"),
        ({"draw": 5, "scenarios": "zone:2\n1\n"}, "not both"),
        ({"scenarios": "zone:2\nlots\n"}, "scenarios.csv, line 2"),
        ({"at": "2021-11-07 01:30"}, "happens twice"),
        ({"at": "2031-01-01 12:00"}, "no forecast for"),
    ],
)
def test_a_bad_request_is_refused_and_stores_nothing(committed, asked, message):
    asked = {"at": AT} | asked
    if "scenarios" in asked:
        asked["scenarios"] = scenario_file(committed, asked["scenarios"])
    for step in (committed.check_run, committed.real_time):
        with pytest.raises(InputError, match=message):
            step(**asked)
    assert committed.store.days("summary") == []
