"""A made-up New York in the layouts of the real downloads: one bus a zone, in a chain."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from pima_core.formats.nyiso.reports import ZONES

EASTERN = ZoneInfo("America/New_York")
FUEL_MW = {"Wind": 30, "Hydro": 90, "Nuclear": 400, "Other Renewables": 5, "Natural Gas": 999}


def moments(day, minutes):
    """The day's local times, by steps of real time."""
    midnight = datetime.fromisoformat(day).replace(tzinfo=EASTERN)
    start, stop = (time.astimezone(UTC) for time in (midnight, midnight + timedelta(days=1)))
    step = timedelta(minutes=minutes)
    return [(start + k * step).astimezone(EASTERN) for k in range((stop - start) // step)]


def isolf(*days, mw=100):
    """Every zone has `mw`, plus 1 for each hour that has passed."""
    zones = sorted(ZONES.values())
    header = ",".join(f'"{name}"' for name in ["Time Stamp", *map(str.title, zones), "NYISO"])
    times = [time for day in days for time in moments(day, 60)]
    rows = [f'"{time:%m/%d/%Y %H:%M}"' + f",{mw + k}" * 12 for k, time in enumerate(times)]
    return "\n".join([header, *rows])


def pal(day):
    """Every zone has 100 MW, plus 0.1 for each interval that has passed."""
    rows = [
        f'"{time:%m/%d/%Y %H:%M:%S}","{time:%Z}","{zone}",1,{100 + k / 10}'
        for k, time in enumerate(moments(day, 5))
        for zone in ZONES.values()
    ]
    return "\n".join(['"Time Stamp","Time Zone","Name","PTID","Load"', *rows])


def fuel_mix(day):
    """Always 24 hours; wind rises by 1 MW with each."""
    rows = [
        f"{datetime.fromisoformat(day):%m/%d/%Y} {hour:02}:00:00,{fuel},{mw + hour * (mw == 30)}"
        for hour in range(24)
        for fuel, mw in FUEL_MW.items()
    ]
    return "\n".join(["TimeStamp,FuelCategory,GenMW", *rows])


def write_downloads(folder, day="2018-11-04"):
    """Buses 1 to 11 are zones A to K, and bus 12 is PJM."""
    buses = [f"{k},{3 if k == 8 else 1},50,0,1,{zone}" for k, zone in enumerate(ZONES, start=1)]
    units = [
        ("Atom", 1, 500, 300, "NU,UR,2", 2),
        ("Falls", 1, 100, 0, "HY,WAT,2", 1),
        ("Breeze 1", 2, 50, 0, "WT,WND,2", 0),
        ("Breeze 2", 3, 25, 0, "WT,WND,2", 0),
        ('"Steam(1,2)"', 10, 900, 100, "ST,NG,1", 30),
        ("Peaker", 11, 200, 20, "CT,KER,1", 150),
        ("Import", 12, 100, -100, "Import,Import,2", 35),
    ]
    tables = {
        "bus_prop": ["BUS_I,BUS_TYPE,PD,GS,BUS_AREA,BUS_ZONE", *buses, "12,1,9000,0,1,PJM"],
        "branch_prop": [
            "F_BUS,T_BUS,BR_X,RATE_A,RATE_B,RATE_C,TAP,SHIFT,BR_STATUS,ANGMIN,ANGMAX",
            *(f"{k},{k + 1},0.01,0,0,0,0,0,1,-360,360" for k in (*range(1, 12), 5)),
        ],
        "gen_prop": [
            "GEN_NAME,GEN_BUS,PMAX,PMIN,UNIT_TYPE,FUEL_TYPE,CMT_KEY,"
            "GEN_STATUS,RAMP_AGC,MIN_UP_TIME,MIN_DOWN_TIME",
            *(",".join(map(str, unit[:-1])) + ",1,20,2,1" for unit in units),
        ],
        "gencost_prop": [
            "GEN_NAME,MODEL,STARTUP,SHUTDOWN,NCOST,COST_1,COST_0",
            *(f"{unit[0]},2,100,0,2,{unit[-1]},-1e-13" for unit in reversed(units)),
        ],
        "dcline_prop": [
            "DC_NAME,DC_F_BUS,DC_T_BUS,DC_BR_STATUS,DC_PMIN,DC_PMAX,LOSS0,LOSS1",
            "Cable,12,10,1,0,40,0,0",
        ],
        "if_map_prop": ["IF_I,BR_IDX,BR_DIR,BR_DIR_IDX", "0,0,-1,0"],
        "if_lims_prop": ["IF_I,IF_MIN,IF_MAX,FROM_ZONE,TO_ZONE", "0,-300,9999,B,A"],
        "npcc_new": ["idx,name,xcoord,ycoord", "2,LAKESIDE,-77.5,43"],
        "fuelmixHourly_2018": [fuel_mix(day)],
        f"{day.replace('-', '')}isolf": [isolf(day)],
        f"{day.replace('-', '')}pal": [pal(day)],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    return folder
