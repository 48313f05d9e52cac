"""A three-bus system of our own making in the RTS-GMLC format."""

TABLES = {
    "bus.csv": """\
Bus ID,Bus Name,Bus Type,MW Load,MW Shunt G,Area,lat,lng
11,Ash,PV,30.0,0,1,33.5,-113.5
12,Birch,Ref,10.0,1.5,1,33.6,-113.25
21,Cedar,PQ,80.0,0,2,34.0,-112.0
""",
    "branch.csv": """\
UID,From Bus,To Bus,X,Cont Rating,LTE Rating,STE Rating,Tr Ratio
A1,11,12,0.1,175,190,200,0
A2,12,21,0.2,0,,,1.05
""",
    "dc_branch.csv": "UID,From Bus,To Bus,MW Load\nDC1,11,21,25\n",
    "gen.csv": """\
GEN UID,Bus ID,Unit Type,Fuel,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,\
Start Time Cold Hr,Start Heat Cold MBTU,Start Heat Hot MBTU,Non Fuel Start Cost $,\
Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM
gas,11,CT,NG,100,40,2.2,3,1.5,1,200,50,70,2.5,0.4,0.7,1,12000,8000,10000,1
atom,12,NUCLEAR,Nuclear,50,50,48,24,20,99,NA,300,0,1,1,NA,NA,10000,NA,NA,0
farm,21,WIND,Wind,60,0,0,0,60,0,0,0,0,0,0,0,0,0,0,0,0
dam,21,HYDRO,Hydro,20,0,0,0,20,0,0,0,0,0,1,0,0,3412,0,0,0
tower,12,CSP,Solar,10,3,1,1,20,1,0,0,0,0,0.3,0.6,1,1,1,1,0
battery,11,STORAGE,Storage,5,0,0,0,5,0,0,0,0,0,0,0,0,0,0,0,0
""",
    "storage.csv": "GEN UID,Storage\ntower,tower_store\n",
    "simulation_objects.csv": """\
Simulation_Parameters,Description,DAY_AHEAD,REAL_TIME
Period_Resolution,seconds,3600,300
Date_From,first period,1/1/20 0:00,1/1/20 0:00
""",
    "timeseries_pointers.csv": """\
Simulation,Category,Object,Parameter,Scaling Factor,Data File
DAY_AHEAD,Area,1,MW Load,40,../series/ahead.csv
DAY_AHEAD,Area,2,MW Load,80,../series/ahead.csv
DAY_AHEAD,Generator,farm,PMax MW,60,../series/ahead.csv
DAY_AHEAD,Generator,dam,PMax MW,20,../series/dam.csv
DAY_AHEAD,Generator,dam,PMin MW,20,../series/dam.csv
DAY_AHEAD,Generator,tower_store,Natural_Inflow,10,../series/ahead.csv
DAY_AHEAD,Reserve,Spin_Up_R1,Requirement,1,../series/absent.csv
REAL_TIME,Generator,farm,PMax MW,60,../series/real.csv
""",
}


def _rows(header, count, row):
    return "\n".join([header, *map(row, range(1, count + 1))]) + "\n"


SERIES = {
    "ahead.csv": _rows(
        "Year,Month,Day,Period,1,2,farm,tower", 24, lambda k: f"2020,3,8,{k},40,{80 + k}.5,30,{k}"
    ),
    "dam.csv": f"Year,Month,Day,{','.join(map(str, range(1, 25)))}\n2020,3,8{',7' * 23},9\n",
    "real.csv": _rows("Year,Month,Day,Period,farm", 288, lambda k: f"2020,3,8,{k},{k / 8}"),
}


def write_folder(root, *edits):
    """An edit is a file's name, a text in it and what replaces that; or a name alone to omit it."""
    for folder, files in (("SourceData", TABLES), ("series", SERIES)):
        (root / folder).mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            for edit in edits:
                if edit[0] == name:
                    assert edit[1] in text
                    text = text.replace(*edit[1:])
            if name not in edits:
                (root / folder / name).write_text(text)
    return root
