from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from pima_core.grid.system import Series
from pima_core.study.days.drawing.drawn_days import DrawnDays
from pima_core.study.days.drawing.past_errors import WIDENING
from pima_core.study.runner import StudyRunner
from tests.studies import DAY, LONG_DAY, write_study

COLUMNS = ("available:4", "available:5", "zone:2")
NAMEPLATES = np.array([160.0, 40.0])
HISTORY = {"errors": "history", "history_days": 200}


@pytest.fixture
def tiny(tmp_path):
    def inputs(day=DAY, wind=None, **sampling):
        path = write_study(tmp_path, day, sampling=sampling, wind=wind or {})
        return StudyRunner.open(path).inputs

    return inputs


def drawn(inputs, count=400, day=DAY, ramped=False, **options):
    return DrawnDays.of(inputs, day, count, ramped, [], **options).rows(0, count)


def with_past(inputs, hourly, by_interval, columns=COLUMNS):
    """The study with other series, which end with `DAY`."""
    end = inputs.intervals(DAY)[-1] + np.timedelta64(300, "s")

    def series(values, step_s):
        back = np.arange(len(values), 0, -1) * np.timedelta64(step_s, "s")
        return Series(end - back, columns, values)

    system = replace(inputs.system, forecast=series(hourly, 3600), actual=series(by_interval, 300))
    return replace(inputs, system=system)


def persistent_past(inputs, days=201):
    """Flat forecasts; errors with a spread of 10 %, that correlate 0.88 over an hour, and 0.5."""
    rng, kept = np.random.default_rng(0), 0.88 ** (1 / 12)
    shocks = rng.normal(size=(days * 288, 3)) + rng.normal(size=(days * 288, 1))
    errors = shocks / np.sqrt(2)
    for step in range(1, len(errors)):
        errors[step] = kept * errors[step - 1] + np.sqrt(1 - kept**2) * errors[step]
    forecast = np.array([80.0, 20.0, 200.0])
    return with_past(inputs, np.tile(forecast, (days * 24, 1)), forecast * (1 + 0.1 * errors))


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def test_noise_has_its_stated_spread_memory_and_shared_part(tiny):
    inputs = tiny(wind_noise=0.05, load_noise=0.02, noise_memory_h=2, noise_shared=0.3)
    days = drawn(inputs)
    forecast = drawn(tiny(wind_noise=1e-12, load_noise=1e-12), 1).values
    errors = days.values / forecast - 1
    assert days.columns == ("available:4", "available:5", "zone:1", "zone:2")
    assert errors.std(axis=(0, 1)) == approx([0.05, 0.05, 0.02, 0.02], rel=0.04)
    assert errors[0].std(axis=0) == approx([0.05, 0.05, 0.02, 0.02], rel=0.12)
    assert correlation(errors[:-24, :, 0], errors[24:, :, 0]) == approx(np.exp(-1), abs=0.04)
    between = np.corrcoef(errors.reshape(-1, 4).T)
    assert [between[0, 1], between[2, 3], between[0, 2]] == approx([0.3, 0.3, 0], abs=0.05)


def test_independent_noise_is_drawn_afresh_for_each_farm_and_hour(tiny):
    values = drawn(tiny(errors="history"), independent=True).values
    errors = values / values.mean(axis=1, keepdims=True) - 1
    assert (values[0] == values[11]).all()
    assert errors.std() == approx(0.15, rel=0.04)
    assert correlation(errors[:-12], errors[12:]) == approx(0, abs=0.03)
    assert correlation(errors[..., 0], errors[..., 1]) == approx(0, abs=0.03)


def test_history_keeps_the_memory_the_ties_and_the_spread_of_daily_energy(tiny):
    inputs = persistent_past(tiny(**HISTORY))
    values, past = drawn(inputs).values, inputs.system.actual.values.reshape(-1, 288, 3)
    errors = values - values.mean(axis=1, keepdims=True)
    assert correlation(errors[:-12, :, 0], errors[12:, :, 0]) == approx(0.88, abs=0.03)
    assert correlation(errors[..., 0], errors[..., 1]) == approx(0.5, abs=0.1)
    assert correlation(errors[..., 0], errors[..., 2]) == approx(0.5, abs=0.1)
    wider = values.mean(axis=0).std(axis=0) / past.mean(axis=1).std(axis=0)
    assert wider == approx([WIDENING] * 3, rel=0.15)


def test_nothing_from_the_day_on_is_looked_at(tiny):
    inputs = tiny(errors="history")
    for day in (DAY, LONG_DAY):
        actual = inputs.system.actual
        future = actual.times >= inputs.intervals(day)[0]
        changed = replace(actual, values=np.where(future[:, None], 7777.0, actual.values))
        other = replace(inputs, system=replace(inputs.system, actual=changed))
        assert (drawn(other, 5, day, True).values == drawn(inputs, 5, day, True).values).all()


@pytest.mark.parametrize("errors", ["noise", "history"])
def test_a_day_is_the_same_however_many_are_drawn_and_however_they_are_cut(tiny, errors):
    inputs = tiny(errors=errors, load_noise=0.02)
    many, few = drawn(inputs, 60), DrawnDays.of(inputs, DAY, 20, False, []).rows(17, 99)
    assert few.names == ["17", "18", "19"]
    assert (few.values == many.values[:, 17:20]).all()
    assert len(np.unique(many.values.sum(axis=(0, 2)))) == 60


@pytest.mark.parametrize("errors", ["noise", "history"])
@pytest.mark.parametrize(("day", "hours"), [(LONG_DAY, 25), (date(2021, 3, 14), 23)])
def test_the_days_of_the_clock_changes_and_those_after(tiny, errors, day, hours):
    inputs = tiny(day, errors=errors)
    for each, length in ((day, hours), (day + timedelta(1), 24)):
        days = DrawnDays.of(inputs, each, 5, True, [])
        values = days.rows(0, 5).values
        assert days.source == errors and len(values) == 12 * length
        assert np.abs(np.diff(values[..., 0], axis=0)).max() < (5 if errors == "history" else 30)


def test_wind_stays_within_its_nameplate_at_the_study_s_level(tiny):
    for sampling in ({"wind_noise": 2}, {"errors": "history"}):
        base = drawn(tiny(**sampling), 50).values[..., :2]
        high = drawn(tiny(wind={"level": "high", "high": 2}, **sampling), 50).values[..., :2]
        assert base.min() >= 0 and (base <= NAMEPLATES).all()
        assert high == approx(2 * base)


def test_a_calm_forecast_has_smaller_errors_and_the_sun_does_not_shine_at_night(tiny):
    inputs = persistent_past(tiny(**HISTORY), days=30)
    hourly, actual = inputs.system.forecast.values.copy(), inputs.system.actual.values.copy()
    hourly[-24:-12, 0] = 2.0
    hourly[:, 1] *= np.repeat(np.random.default_rng(2).uniform(0.5, 1.5, 30), 24)
    hourly[np.arange(len(hourly)) % 24 < 6, 1] = 0.0
    actual[np.arange(len(actual)) % 288 < 72, 1] = 0.0
    values = drawn(with_past(inputs, hourly, actual)).values
    assert values[60, :, 0].std() < 0.5 * values[220, :, 0].std()
    assert not values[:72, :, 1].any() and values[72:, :, 1].all()


def test_a_farm_that_errs_little_on_calm_days_is_drawn_so_on_a_calm_day(tiny):
    inputs, rng = tiny(**HISTORY), np.random.default_rng(3)
    is_calm = np.arange(61) % 2 == 0
    angle = np.where(is_calm, 0.3, 0.8)[:, None] * np.ones(288)
    missed = np.where(is_calm, 0.02, 0.1)[:, None] * rng.normal(size=(61, 288))
    hourly, actual = (160 * np.sin(x).reshape(-1, 1) ** 2 for x in (angle[:, ::12], angle + missed))
    values = drawn(with_past(inputs, hourly, actual, COLUMNS[:1])).values
    assert np.arcsin(np.sqrt(values / 160)).std() == approx(0.02 * WIDENING, rel=0.15)


def test_a_perfect_past_draws_the_forecast_and_what_ifs_are_left_alone(tiny):
    hourly = np.random.default_rng(1).uniform(1, 40, (240, 5)).round(2)
    columns = (*COLUMNS, "offer:1", "rating:2")
    actual = np.repeat(hourly * [1, 1, 1, 2, 2], 12, axis=0)
    days = drawn(with_past(tiny(errors="history"), hourly, actual, columns), 3)
    assert days.columns == COLUMNS
    assert days.values[:, 1] == approx(actual[-288:, :3])


def test_a_gap_in_the_past_is_bridged_and_too_little_past_gives_noise(tiny):
    inputs = tiny(errors="history")
    actual = inputs.system.actual
    for missing, source in ((12, "history"), (100, "noise")):
        kept = np.arange(len(actual.times)) % 288 >= missing
        gappy = replace(actual, times=actual.times[kept], values=actual.values[kept])
        warnings = []
        other = replace(inputs, system=replace(inputs.system, actual=gappy))
        days = DrawnDays.of(other, DAY, 5, False, warnings)
        assert days.source == source and np.isfinite(days.rows(0, 5).values).all()
        assert bool(warnings) == (source == "noise")


def test_a_day_that_ramps_from_the_one_before_starts_where_that_ended(tiny):
    inputs = persistent_past(tiny(**HISTORY), days=30)
    cold, joined = drawn(inputs).values, drawn(inputs, ramped=True).values
    assert joined[0].mean(axis=0) == approx(inputs.system.actual.values[-289], rel=0.01)
    assert (joined[0].std(axis=0) < 0.1 * cold[0].std(axis=0)).all()
    assert joined[-1].std(axis=0) == approx(cold[-1].std(axis=0), rel=0.1)


def test_units_trip_at_their_rates_and_stay_out_while_the_weather_stays_the_same(tiny):
    def with_rates(inputs):
        units = replace(inputs.system.units, trips_per_h=np.array([0.02, 0, 0, 0.05, 0, 0]))
        return replace(inputs, system=replace(inputs.system, units=units))

    calm = drawn(with_rates(tiny()), 1500)
    days = drawn(with_rates(tiny(forced_outages=True)), 1500)
    assert days.columns == (*calm.columns, "available:1")
    coal, farm = days.values[..., 2], days.values[..., 0]
    assert set(np.unique(coal)) == {0, 200} and (np.diff(coal, axis=0) <= 0).all()
    assert (coal[[143, 287]] == 0).mean(axis=1) == approx(1 - np.exp([-0.24, -0.48]), abs=0.03)
    assert (farm[-1] == 0).mean() == approx(1 - np.exp(-1.2), abs=0.03)
    assert (farm[farm > 0] == calm.values[..., 0][farm > 0]).all()


def test_outages_with_no_rates_and_days_with_nothing_to_draw_are_warned_of(tiny):
    warnings = []
    days = DrawnDays.of(tiny(wind_noise=0, forced_outages=True), DAY, 2, False, warnings)
    assert days.rows(0, 2).values.shape == (288, 2, 0)
    assert "no unit a trip rate" in warnings[0] and "Nothing is drawn" in warnings[1]
