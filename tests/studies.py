"""A tiny study of our own making: five buses, with wind, congestion, forecasts and actuals.

1 coal ─────── 3 gas          The west (area 1) is cheap and the east (area 2) has the load,
│              │              so the two lines between them fill up by day. Bus 5 hangs on
2 wind ─────── 4 ── 5 hydro   one line. Bus 4 has a second farm and a turbine that starts fast.
"""

import json
from datetime import UTC, date, datetime, time, timedelta

import numpy as np

DAY = date(2021, 11, 5)
LONG_DAY = date(2021, 11, 7)
"""It has 25 hours. The data run from ten days before `day` to three days after."""
AT = "2021-11-05 17:05"
COAL, GAS, TURBINE, WEST_WIND, EAST_WIND, HYDRO = range(6)

CASE = """\
function mpc = five_buses
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 1  30 0 0 0 1 1 0 230 1 1.1 0.9;
    3 1 110 0 0 0 2 1 0 230 1 1.1 0.9;
    4 1 130 0 0 0 2 1 0 230 1 1.1 0.9;
    5 1  30 0 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 200 40;
    3 0 0 0 0 1 100 1 150 20;
    4 0 0 0 0 1 100 1  60 10;
    2 0 0 0 0 1 100 1 160  0;
    4 0 0 0 0 1 100 1  40  0;
    5 0 0 0 0 1 100 1  20  0;
];
mpc.branch = [
    1 2 0 0.10 0 150 0 180 0 0 1 -360 360;
    1 3 0 0.12 0 110 0 150 0 0 1 -360 360;
    2 4 0 0.10 0  90 0 140 0 0 1 -360 360;
    3 4 0 0.07 0 120 0 150 0 0 1 -360 360;
    4 5 0 0.05 0 100 0 100 0 0 1 -360 360;
];
mpc.gencost = [
    2 0 0 3 0.01 20 200;
    2 0 0 3 0.02 35 150;
    2 0 0 3 0    90  60;
    2 0 0 3 0     0   0;
    2 0 0 3 0     0   0;
    2 0 0 3 0     0   0;
];
"""

UNITS = """\
generator,fuel,role,start_cost,start_time_h,min_up_h,min_down_h,ramp_mw_per_min
1,coal,committable,3000,8,6,4,2
2,gas,committable,800,2,3,2,4
3,oil,committable,120,0.25,1,1,12
4,wind,curtailable,,,,,
5,wind,curtailable,,,,,
6,hydro,must_take,,,,,
"""

SETTINGS = {
    "": {"name": "five buses", "time_zone": "America/New_York"},
    "data": {
        "source": "matpower",
        "case": "case.m",
        "forecast": "forecast.csv",
        "actual": "actual.csv",
        "units": "units.csv",
    },
    "commitment": {"gap": 1e-4, "look_ahead_h": 2},
    "sampling": {"samples": 200, "reference_checks": 0},
}


def write_study(folder, day=DAY, bus_labels=None, must_run=False, **sections):
    """Writes the study and its data, and gives the path of study.toml.

    Keywords are top-level keys or sections, as in `write_study(path, seed=1, wind={"high": 2})`.
    With `must_run` every unit is always on, which makes a commitment several times quicker.
    """
    folder.mkdir(parents=True, exist_ok=True)
    labels = "".join("'{}';".format(label.replace("'", "''")) for label in bus_labels or ())
    names = f"mpc.bus_name = {{{labels}}};\n" if labels else ""
    (folder / "case.m").write_text(CASE + names, encoding="utf-8")
    (folder / "units.csv").write_text(
        UNITS.replace("committable", "must_run") if must_run else UNITS
    )
    (folder / "forecast.csv").write_text(_series(day, minutes=60, error=0.0))
    (folder / "actual.csv").write_text(_series(day, minutes=5, error=1.0))
    return write_settings(folder, **sections)


def write_settings(folder, **sections):
    """Writes study.toml alone. A key given as None is left out."""
    tables = {name: dict(keys) for name, keys in SETTINGS.items()}
    for name, value in sections.items():
        section, keys = (name, value) if isinstance(value, dict) else ("", {name: value})
        tables.setdefault(section, {}).update(keys)
    lines = []
    for name, keys in tables.items():
        lines += [f"[{name}]"] * bool(name)
        lines += [f"{key} = {_toml(value)}" for key, value in keys.items() if value is not None]
    path = folder / "study.toml"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, default=str, ensure_ascii=False)


def _series(day, minutes, error):
    """Daily waves. Actuals miss by slower waves, which the two farms share."""
    start = datetime.combine(day - timedelta(days=10), time(), UTC)
    times = [start + timedelta(minutes=m) for m in range(0, 15 * 24 * 60, minutes)]
    hours = np.array([moment.timestamp() / 3600 for moment in times])

    def wave(period_h, peak_h=0.0):
        return np.cos(2 * np.pi * (hours - peak_h) / period_h)

    load = 0.78 + 0.22 * wave(24, 21) + error * 0.03 * wave(17)
    wind = 0.5 + 0.28 * wave(24, 7) + error * 0.18 * wave(13)
    columns = {
        "zone:1": 30 * load,
        "zone:2": 270 * load,
        "available:4": 160 * wind,
        "available:5": 40 * np.clip(wind + error * 0.05 * wave(5), 0, 1),
    }
    rows = (
        f"{moment:%Y-%m-%dT%H:%MZ}," + ",".join(f"{mw:.2f}" for mw in values)
        for moment, *values in zip(times, *columns.values(), strict=True)
    )
    return "\n".join(["time," + ",".join(columns), *rows]) + "\n"
