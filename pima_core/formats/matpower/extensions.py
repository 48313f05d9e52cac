"""DC lines and interfaces, as MATPOWER's toggle_dcline and toggle_iflims define them."""

from collections import defaultdict

import numpy as np

from pima_core.formats.matpower.case import Case
from pima_core.formats.matpower.columns import bus_positions, power_limits, refuse_where
from pima_core.formats.matpower.costs import read_offers
from pima_core.grid.model import Buses, DcLine, Interface
from pima_core.grid.offer import Offer


def read_dc_lines(case: Case, buses: Buses) -> tuple[DcLine, ...]:
    """Named dc1, dc2 and so on."""
    if not case.has("dcline"):
        return ()
    on = case.column("dcline", "BR_STATUS") > 0
    start, end = (bus_positions(case, "dcline", column, on) for column in ("F_BUS", "T_BUS"))
    live = on & buses.in_service[start] & buses.in_service[end]
    loss_mw, share = (case.column("dcline", column, live) for column in ("LOSS0", "LOSS1"))
    cause = "loses {} of its flow (LOSS1). Give a share below 1, not a percentage."
    refuse_where(case, "dcline", live & (np.abs(share) >= 1), cause, share)
    share = np.where(np.abs(share) >= 1, 0.0, share)
    # A negative limit holds at the receiving end, after losses.
    low, high = (
        np.where(limit < 0, (limit + loss_mw) / (1 - share), limit)
        for limit in power_limits(case, "dcline", live)
    )
    cause = "cannot cover its own losses within its limits. Raise Pmax or lower LOSS0."
    refuse_where(case, "dcline", live & (low > high), cause)
    offers = [Offer()] * len(on)
    if case.has("dclinecost"):
        offers = read_offers(case, "dclinecost", live, low, high)
    columns = (start, end, np.minimum(low, high), high, on, loss_mw, share)
    rows = zip(*(column.tolist() for column in columns), offers, strict=True)
    return tuple(DcLine(f"dc{number}", *row) for number, row in enumerate(rows, start=1))


def read_interfaces(case: Case, branch_count: int) -> tuple[Interface, ...]:
    """Named by their numbers. A negative branch number counts that flow backwards."""
    if not case.has("if.lims"):
        return ()
    signed = case.column("if.map", "branch")
    unknown = (np.abs(signed) > branch_count) | (signed == 0) | (signed % 1 != 0)
    cause = f"names branch {{}}, and the branches are 1 to {branch_count}. Mend the number."
    refuse_where(case, "if.map", unknown, cause, signed)
    members: dict[float, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for number, branch in zip(case.column("if.map", "interface"), signed.tolist(), strict=True):
        members[number][int(abs(branch)) - 1] += 1.0 if branch > 0 else -1.0

    numbers = case.column("if.lims", "interface")
    low, high = (case.column("if.lims", f"{s} limit", infinite=True) for s in ("lower", "upper"))
    crossed = (low > high) | (low == np.inf) | (high == -np.inf)
    refuse_where(
        case, "if.lims", crossed, "has limits that cross: {} and {}. Swap them.", low, high
    )
    # MATPOWER pairs limits with interfaces by position, which is safe only in this order.
    disorder = np.diff(numbers, prepend=-np.inf) <= 0
    cause = "has interface {} out of order. List each once, by rising number."
    refuse_where(case, "if.lims", disorder, cause, numbers)
    cause = f"limits interface {{}}, which has no branch in {case.prefix}if.map. Add its branches."
    refuse_where(case, "if.lims", ~np.isin(numbers, list(members)), cause, numbers)
    return tuple(
        Interface(f"{n:.15g}", tuple(members[n]), tuple(members[n].values()), lower, upper)
        for n, lower, upper in zip(numbers.tolist(), low.tolist(), high.tolist(), strict=True)
    )
