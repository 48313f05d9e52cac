"""Every array that the kernel reads or writes, with its shape and unit. `solver` fills them.

The search takes one scenario at a time, and its SIMD lanes run over the labels of the pool. Its
vectors are `width` long: the labels, padding to a whole number of lanes, τ, and more padding.
The certificate takes a block of eight scenarios, and its lanes run over those.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pima_core.arrays import Indices, Mask, Matrix, Vector

Places = NDArray[np.uint32]
"""Unsigned, so that compiled code need not test for a negative index."""
Positions = NDArray[np.int16]


class Sums(NamedTuple):
    """Sparse rows: row i is Σ weight[k] · input[column[k]] for start[i] ≤ k < start[i + 1]."""

    start: Places
    column: Places
    weight: Vector


class Moved(NamedTuple):
    """Number i is constant[i] + its row of `by` · a scenario's values, within least and most."""

    constant: Vector
    least: Vector
    most: Vector
    by: Sums


class Staircases(NamedTuple):
    """The pool's curves, for the search. Matrices are shaped (corners or segments, width)."""

    depth: Indices
    """Per run of eight labels, the most segments that any of them has."""
    segments: Vector
    first_upper: Vector
    """0 for a column."""
    levels: Matrix
    prices: Matrix
    shift_per_mwh: Vector
    level_nudges: Matrix
    price_nudges: Matrix


class Tableau(NamedTuple):
    """The KKT conditions of the pool, solved for one active set: the basis.

    A *cause* is a label's given quantity or, from row τ + 1 on, a gathered load.
    """

    basis: Vector
    """Positions; these, and all flags that meet SIMD lanes, are held as floats."""
    basis_free: Vector
    given: Vector
    """What the basis fixes each label's given quantity at, in the scenario it was solved for."""
    given_nudge: Vector
    base: Vector
    """The solved quantities in that scenario."""
    nudged_by: Vector
    """What the tie rule adds to `base`."""
    effects: Matrix
    """Shaped (causes, width): the change in each solved quantity per unit of each cause."""
    by_rows: Mask
    """Per cause: it acts only by moving the rows' levels, and its own price if it has curvature."""
    coupling: Matrix
    """Shaped (causes, rows and padding): those moves."""
    curvature: Vector
    """Padded to `width`."""
    rows: Indices
    """The places of the rows, those that bind in the basis first."""
    binding_rows: int
    load_columns: Indices
    gathering: Matrix
    """From load columns to gathered loads: themselves or, if those are fewer, the rows' levels."""
    values: Vector
    """The scenario that the tableau was solved for."""


class State(NamedTuple):
    """The search's work space for one scenario. Vectors are `width` long."""

    lower: Vector
    """With `upper` and `factor`, what the scenario makes of each label's curve."""
    upper: Vector
    factor: Vector
    position: Vector
    free: Vector
    exchanged: Vector
    """1 where a label is free but held in the basis, or the reverse."""
    given: Vector
    given_nudge: Vector
    low: Vector
    """With `high`, where the solved quantity must lie, tie rule included."""
    high: Vector
    below: Vector
    """With `above`, the positions to which the label steps on leaving that range."""
    above: Vector
    applied: Vector
    """The given quantities that `base` has taken in."""
    base: Vector
    """The scenario's solution on the basis."""
    solved: Vector
    rate: Vector
    cover: Vector
    gaps: Vector
    row_levels: Vector
    no_levels: Vector
    inverse: Matrix
    """Change in each moving quantity per change in each fixed one; zero past the last column."""
    moving: Indices
    fixed: Indices
    picks: Indices
    weights: Vector


class PowerFlow(NamedTuple):
    """The LU factor of the susceptance matrix. Right-hand sides enter at a slot, and solutions
    leave at a place.

    After the slots come one that always holds zero and one that nothing reads; after the places,
    one that holds zero. Arrays by bus have one more entry, for nowhere.
    """

    forward: Sums
    """By slot."""
    backward: Sums
    """By place, as are the next three."""
    zonal: Sums
    """What the scenario's values add to the angles after the forward pass. A zone's load enters
    at a thousand buses, and that pass is made for it once, beforehand."""
    slot: Places
    scale: Vector
    bus_enters: Places
    bus_leaves: Places
    island: Places
    """Nowhere, and a bus out of service, are in an island after the last."""
    delivery: Vector
    plus_enters: Places
    minus_enters: Places
    plus_leaves: Places
    minus_leaves: Places
    gain: Vector
    fixed_flow_mw: Vector


class Pooled(NamedTuple):
    """The labels of the pool, for the certificate: `Curves` and `Ends` by place in the pool."""

    segments: Indices
    levels: Matrix
    prices: Matrix
    curvature: Vector
    fixed_per_h: Vector
    adder_per_mwh: Vector
    penalty_per_mwh: Vector
    first_upper: Indices
    is_hard: Mask
    is_cost: Mask
    curtails: Mask
    trips: Mask
    source: Places
    sink: Places
    gain: Vector
    lower: Moved
    upper: Moved
    by_offer: Moved
    by_fuel: Moved
    limits_move: Places
    """This and the next seven are lists of places."""
    prices_move: Places
    generators: Places
    columns: Places
    sheds: Places
    surpluses: Places
    balances: Places
    rows: Places
    """The flow rows and then the side rows."""
    column: Places
    """Per place, the label's place among the problem's columns; for a balance, its island."""
    branch_weights: Sums
    """By flow row."""
    side_weights: Sums
    """By side row, over places in the pool."""
    side_mw: Vector
    """By side row, what the columns outside the pool add to it."""


class Outside(NamedTuple):
    """All the other labels, which must be content where they rest."""

    level: Vector
    """Of the units and awards; 0 for those in the pool."""
    offer_cost: Vector
    """By generator."""
    cost: float
    """Of all that is outside, less the part that factors scale."""
    curtailed_mw: float
    could_move: Vector
    """By generator, 1 if it is outside and has a range: then its ramp must reach its level."""
    lowest: Vector
    """By bus, with `highest`: the prices between which none of its columns would move."""
    highest: Vector
    repriced: Places
    """The generators whose curve a scenario scales. The next seven follow this list."""
    repriced_bus: Places
    repriced_lowest: Vector
    repriced_highest: Vector
    repriced_shift: Vector
    repriced_cost: Vector
    by_offer: Moved
    by_fuel: Moved
    lower_mw: Vector
    """By branch; huge where it is pooled or in `rated`."""
    upper_mw: Vector
    rated: Places
    """The branches whose rating a scenario sets. The next two follow this list."""
    rated_lower: Moved
    rated_upper: Moved
    island_mw: Vector
    """By island, the part of its balance that no scenario moves."""
    zonal_mw: Sums
    """By island, what the demand in `PowerFlow.zonal` adds to its balance."""
    loaded: Places
    """The buses whose further demand is `load_from` · a scenario's values."""
    load_from: Sums


class Watch(NamedTuple):
    """What is kept of the prices when they are not all written."""

    unit_bus: Places
    """The first sums are the prices at the generators."""
    sums: Sums
    """The others, as sums of the rows' prices, by place in the pool."""
    unpriced: Vector
    """By bus, NaN where it has no price and else 0."""
    zone: Places
    """By bus."""


class Block(NamedTuple):
    """The certificate's work space. Matrices have eight columns, one for each scenario."""

    scenario: Indices
    values: Matrix
    loads: Matrix
    """As the tableau gathers them, for the search alone."""
    lower: Matrix
    """By place in the pool, as are the next seven. With `upper`, a label's own limits."""
    upper: Matrix
    floor: Matrix
    """With `ceiling`, those limits narrowed by a ramp."""
    ceiling: Matrix
    factor: Matrix
    answer: Matrix
    """The level of each column, and the price of each row."""
    charge: Matrix
    """What the side rows' prices charge each column, per MW."""
    offer_cost: Matrix
    by_scenario: Matrix
    """Shaped (32, width): `floor`, `ceiling`, `factor` and `answer`, transposed for the search."""
    sides: Matrix
    unknowns: Matrix
    energy: Matrix
    imbalance: Matrix
    tile: Matrix
    totals: Matrix


class Batch(NamedTuple):
    """What one call is to clear."""

    values: Matrix
    which: Indices
    """Rows of `values`, of `from_mw` and of the answers."""
    guess: Positions
    """Shaped (which, the first labels of the pool)."""
    from_mw: Matrix
    """As `Ramps` has it; no rows if there are no ramps."""
    reach_mw: Vector
    repairs: bool


class Total(IntEnum):
    """The rows of `Answers.totals`."""

    COST = 0
    ERROR = 1
    """By how much a label of the pool is off its staircase; infinite if a number is not finite."""
    EXCESS = 2
    """By how much a label outside the pool is past the point of moving; negative if none is."""
    SHED = 3
    SURPLUS = 4
    CURTAILED = 5
    SHED_BILL = 6
    """Σ price · load shed."""
    GAP = 7
    """The duality gap: what the labels would gain by each moving to its best level."""
    LMP_MIN = 8
    LMP_MAX = 9


class Answers(NamedTuple):
    """One row a scenario. An array with no columns is not wanted, and is not written."""

    totals: Matrix
    """Shaped (`Total`, scenarios)."""
    levels: Matrix
    """Of the units and awards."""
    lmp: Matrix
    flow: Matrix
    at_buses: Matrix
    """Load shed and then surplus, by bus. It starts as zeros, and is wanted with `lmp`."""
    watched: Matrix
    """The sums of prices in `Watch`. The next two are wanted with it."""
    offer_cost: Matrix
    zone_shed: Matrix


class Trace(NamedTuple):
    """What the search found, for each of `Batch.which` in order."""

    positions: Positions
    row_prices: Matrix
    """Of `Pooled.rows`, as are the next two."""
    row_levels: Matrix
    row_excess: Matrix
    """How far the level is past a limit; negative within them."""
    pivots: Indices
    sound: Mask
    """The repair ended; or, without repair, the guess was not singular."""
