"""Mutates case and scenario files. Each must end in a proof or an InputError, and never hang.

python -m tests.formats.fuzzing [SECONDS [FIRST_SEED]]
"""

import faulthandler
import io
import logging
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from itertools import count
from pathlib import Path

import polars as pl

from pima_core.errors import InputError
from pima_core.formats.matpower import read_grid
from pima_core.grid.rules import Rules
from pima_core.results.bare_case import solve_case
from pima_core.results.case_check import check_grid
from pima_core.results.export import Kept
from tests.formats.case_files import CASES, as_mat

HANG_S = 120

NUMBERS = "0 0 1 1 2 3 4 -1 -0 0.5 7 77 -40 360 1e3 1e6 1e9 -1e9 1e12 1e-6 1e-12 1e308 1e-320"
WORDS = (
    "NaN Inf -Inf [] [ ] { } ( ) ' \" ; , : % %{ ... = end if else mpc.bus PD 1:1e9 zeros(1e9) "
    "1/0 1,5 1.234 1e load: zone:1 available:9 scenario sep=; \\ \0 \x1a \ufeff é −1 \n \t \r"
)
CODE = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD] = idx_bus;
scale = mpc.baseMVA / 1e2 * sqrt(abs(-1)) ^ 2;
if scale > 0.5 && ~(scale == 3), mpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) * scale; else
  mpc.gen(end, :) = []; end
mpc.branch(find(mpc.branch(:, 6) >= 400), 6:7) = 380;
mpc.gencost = [mpc.gencost(1:2, :); [2 0 0 3 0.01 40 1]];
mpc.genfuel = {'wind'; 'ng'; 'coal'};
"""
SCENARIOS = pl.DataFrame(
    {
        "scenario": ["calm", "a, b", "peak"],
        "load:2": [81.5, 0.0, 400.25],
        "zone:1": [336.0, 200.5, 1300.0],
        "available:1": [500.0, 0.0, 120.75],
    }
)


def originals(folder):
    """The files to mutate, as (name, content)."""
    cases = [(path.name, path.read_bytes()) for path in sorted(CASES.glob("*.m"))]
    cases = [case for case in cases if not case[0].startswith("refuse")]
    cases += [("code.m", (CASES / "plain.m").read_bytes() + CODE.encode())] * 5
    for base, compressed in (("dc_line", False), ("interface_limit", False), ("plain", True)):
        path = as_mat(folder / "original.mat", base, compressed=compressed, genfuel=["a", "b", "c"])
        cases.append((f"{base}.mat", path.read_bytes()))
    parquet, workbook = io.BytesIO(), io.BytesIO()
    SCENARIOS.write_parquet(parquet, compression="uncompressed")
    SCENARIOS.write_excel(workbook)
    german = SCENARIOS.write_csv(separator=";", decimal_comma=True)
    tables = [
        ("s.csv", SCENARIOS.write_csv().encode()),
        ("s.csv", SCENARIOS.drop("scenario").write_csv().encode()),
        ("s.csv", f"sep=;\r\nTitel\r\n\r\n{german}".encode("cp1252")),
        ("s.txt", SCENARIOS.write_csv(separator="\t").encode("utf-16")),
        ("s.parquet", parquet.getvalue()),
        ("s.xlsx", workbook.getvalue()),
    ]
    return cases + tables * 4


def mutated(data, rng):
    """The content with a few faults; in an archive, mostly inside one of its members."""
    if data.startswith(b"PK") and rng.random() < 0.8:
        source, target = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
        victim = rng.choice(["xl/worksheets/sheet1.xml"] * 12 + source.namelist())
        with source, zipfile.ZipFile(target, "w") as archive:
            for name in source.namelist():
                content = source.read(name)
                archive.writestr(name, mutated(content, rng) if name == victim else content)
        return target.getvalue()
    is_binary = data.startswith((b"PK", b"PAR1", b"MATLAB"))
    changes = [_flip] * 6 + [_cut] if is_binary else [_renumber] * 10 + [_insert] * 3
    changes += [] if is_binary else [_flip, _cut, _move_line, _move_line]
    for _ in range(rng.choice([1, 1, 1, 2, 3, 6])):
        data = rng.choice(changes)(data, rng) if data else data
    return data


def _renumber(data, rng):
    if not (numbers := list(re.finditer(rb"-?\d+\.?\d*", data))):
        return data
    old = rng.choice(numbers)
    new = rng.choice([*NUMBERS.split(), *[f"{float(old[0]) * rng.uniform(-1, 3):.4g}"] * 8])
    return data[: old.start()] + new.encode() + data[old.end() :]


def _insert(data, rng):
    at = rng.randrange(len(data))
    word = rng.choice(WORDS.split(" ")).encode() * rng.choice([1] * 12 + [2, 3000])
    return data[:at] + word + data[at + rng.choice([0, 0, 1, 4]) :]


def _flip(data, rng):
    at = rng.randrange(len(data))
    return data[:at] + bytes([rng.choice([0, 255, rng.randrange(256)])]) + data[at + 1 :]


def _cut(data, rng):
    at = rng.randrange(len(data))
    return data[:at] + data[at + rng.choice([1, 9, 80, len(data)]) :]


def _move_line(data, rng):
    lines = data.splitlines(keepends=True)
    line = lines.pop(rng.randrange(len(lines)))
    for _ in range(rng.randrange(3)):
        lines.insert(rng.randint(0, len(lines)), line)
    return b"".join(lines)


def trial(seed, files, folder):
    """Does what `pima check` and `pima solve --flows` do, and says how it ended."""
    rng = random.Random(seed)
    name, data = rng.choice(files)
    path = folder / name
    path.write_bytes(mutated(data, rng))
    is_case = path.suffix in (".m", ".mat")
    try:
        grid = read_grid(path if is_case else CASES / "plain.m")
        check_grid(grid)
        scenarios = None if is_case else path
        outcome, _ = solve_case(
            grid, Rules(), scenarios, "certified", folder / "out", Kept(True), str
        )
    except InputError as error:
        assert path.stem in str(error), f"the message does not name the file: {error}"
        return "refused"
    assert outcome.certified + outcome.infeasible == outcome.count, (
        f"neither certified nor proven to have no answer: {outcome.paths}"
    )
    return "infeasible" if outcome.infeasible else "certified"


def main(seconds=600, first_seed=0):
    logging.disable()
    warnings.simplefilter("error")
    faulthandler.enable()
    endings, stop = Counter(), time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = originals(folder)
        for seed in count(first_seed):
            if time.monotonic() > stop:
                break
            if sys.stdout.isatty():
                print(seed, end="\r", flush=True)
            faulthandler.dump_traceback_later(HANG_S, exit=True)
            try:
                ending = trial(seed, files, folder)
            except KeyboardInterrupt:
                break
            except BaseException:
                ending = "FAILED"
                print(f"seed {seed}:\n{traceback.format_exc(limit=-3)}")
            endings[ending] += 1
    faulthandler.cancel_dump_traceback_later()
    print(f"{endings.total():,} files: {dict(endings)}")
    return bool(endings["FAILED"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
