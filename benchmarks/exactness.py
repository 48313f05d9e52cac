"""Clears every public case as it stands, and holds each answer against the plain certificate.

    python -m benchmarks.exactness [NAME ...]

Takes every PGLib case up to 13,659 buses, typical and congested, and every case for which
MATPOWER's cost is on file. Exits with 1 unless each is certified, or infeasible with a cause.
"""

import sys
import time
from collections import Counter

import pima_core as pima
from benchmarks.public_grids import buses_in_name, case_files, matpower_costs
from pima_core.verify.plain_certificate import violations

MOST_BUSES = 13_659


def main(names: list[str]) -> int:
    files, known = case_files(), matpower_costs()
    pglib = [
        name for name in files if name.startswith("pglib") and buses_in_name(name) <= MOST_BUSES
    ]
    paths: Counter[str] = Counter()
    failures, worst = 0, 0.0
    for name in names or sorted({*pglib, *known}, key=lambda name: (len(name), name)):
        market = pima.Market(pima.read_grid(files[name]))
        started = time.process_time()
        result = market.clear()
        seconds, (path,), (cost,) = time.process_time() - started, result.path, result.cost
        faults = [] if path == "infeasible" else violations(result, 0)
        if path != "infeasible" and not result.certified[0]:
            faults.append("not certified")
        if name in known:
            error = abs(cost - known[name]) / max(abs(known[name]), 1.0)
            worst = max(worst, error)
            faults += [] if error <= 1e-6 else [f"MATPOWER has {known[name]}"]
        paths[path] += 1
        failures += bool(faults)
        note = "; ".join(faults[:2]) or result.cause[0] or ""
        print(
            f"{name:36} {path:10} {cost:16.4f} $/h {result.shed_mw[0]:8.1f} MW shed "
            f"{len(result.binding.row):5} binding {result.pivots[0]:6} pivots "
            f"{seconds:6.2f} s  {note}",
            flush=True,
        )
    print(f"{dict(paths)}; {failures} failed; worst relative error against MATPOWER {worst:.1e}")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
