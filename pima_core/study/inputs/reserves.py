"""The study's reserve products and requirements, with those of its data."""

from dataclasses import replace

import numpy as np

from pima_core.arrays import Mask
from pima_core.errors import InputError, suggestion
from pima_core.formats.fuels import KNOWN, fuel_name
from pima_core.formats.matpower import read_grid
from pima_core.formats.series import listed
from pima_core.formats.table import folded
from pima_core.grid.model import Grid
from pima_core.grid.reserves import Product, Requirement, Reserves
from pima_core.grid.system import Series, System
from pima_core.study.config.market import ReserveProduct, ReserveRequirement
from pima_core.study.config.study_file import Location, StudyFile
from pima_core.study.inputs.names import positions

_KIND = "reserve:"


def with_reserves(file: StudyFile, system: System) -> System:
    """With the study's reserve market, or none, and with series for its requirements only."""
    reserves = _reserves(file, system)
    names = [each.name for each in reserves.requirements] if reserves else []
    notes = [*system.notes, *_unheld(system.grid, reserves)]
    given = [*system.forecast.columns, *(system.actual.columns if system.actual else ())]
    if not names and (unused := sorted({c for c in given if c.startswith(_KIND)})):
        notes.append(f"The study has no reserves, so these series are not used: {listed(unused)}.")
    return replace(
        system,
        grid=replace(system.grid, reserves=reserves),
        forecast=_matched(file, "forecast", system.forecast, names),
        actual=system.actual and _matched(file, "actual", system.actual, names),
        notes=tuple(notes),
    )


def _reserves(file: StudyFile, system: System) -> Reserves | None:
    """A product or requirement of the study's replaces the data's of the same name."""
    market, grid, units = file.settings.reserves, system.grid, system.units
    count = len(grid.generators)
    data = _of_data(file, grid) if market.from_data else None
    products: dict[str, tuple[Product, Mask]] = {}
    if data is not None:
        pairs = zip(data.products, data.eligible, strict=True)
        products = {product.name.casefold(): (product, may) for product, may in pairs}
    for row, product in enumerate(market.products):
        location = ("reserves", "products", row)
        products[product.name.casefold()] = _product(file, system, location, product)

    # The data leave a shortage unpriced, and one interval that cannot meet them would fail a day.
    priced = ((0.0, file.settings.commitment.reserve_short_per_mwh),)
    requirements = {
        each.name.casefold(): replace(each, shortage_steps=each.shortage_steps or priced)
        for each in (data.requirements if data else ())
    }
    product_names = [product.name for product, _ in products.values()]
    for row, given in enumerate(market.requirements):
        own = _requirement(file, grid, ("reserves", "requirements", row), given, product_names)
        if given.shortage_steps is None:
            own = replace(own, shortage_steps=priced)
        requirements[given.name.casefold()] = own
    if not requirements:
        if market.products:
            cause = "no requirement asks for these products. Add [[reserves.requirements]]."
            raise file.fault(("reserves", "products"), cause)
        return None
    prices = np.zeros(count) if units.reserve_price is None else units.reserve_price
    return Reserves(
        products=tuple(product for product, _ in products.values()),
        requirements=tuple(requirements.values()),
        eligible=np.array([may & grid.live_generators for _, may in products.values()]),
        price_per_mwh=data.price_per_mwh if data else prices,
        most_mw=data.most_mw if data else np.full(count, np.inf),
        ramp_mw_per_min=units.ramp_mw_per_min,
        start_time_h=units.start_time_h,
        idle=np.zeros(count, bool),
    )


def _of_data(file: StudyFile, grid: Grid) -> Reserves | None:
    """A folder in the RTS-GMLC format may well have none, as Prescient's own do."""
    if grid.reserves is not None or file.settings.data.source == "rts-gmlc":
        return grid.reserves
    if (case := file.settings.data.case) is not None:
        read_grid(file.resolve(case), reserves=True)  # Says what is wrong with the case's.
    cause = "the data have no reserves. Turn this off, and list [[reserves.requirements]] instead."
    raise file.fault(("reserves", "from_data"), cause)


def _product(
    file: StudyFile, system: System, location: Location, given: ReserveProduct
) -> tuple[Product, Mask]:
    generators = system.grid.generators
    may = ~generators.curtailable & ~system.units.must_take
    if given.fuels is not None:
        known = sorted(set(generators.fuels) - {""})
        named = list(dict.fromkeys(map(fuel_name, given.fuels)))
        if set(named) & set(known):
            # A list may name a real fuel that this grid happens to lack.
            named = [fuel for fuel in named if fuel in known or fuel not in KNOWN]
        found = positions(file, (*location, "fuels"), named, known, "fuel")
        may = np.isin(generators.fuels, [known[fuel] for fuel in found])
    up, minutes = given.direction == "up", given.minutes or np.inf
    return Product(given.name, up, minutes, given.offline), may


def _requirement(
    file: StudyFile, grid: Grid, location: Location, given: ReserveRequirement, names: list[str]
) -> Requirement:
    products = positions(
        file, (*location, "products"), given.products, names, "product", "this study"
    )
    buses = np.ones(len(grid.buses), bool)
    if given.zones is not None:
        zones = list(dict.fromkeys(grid.buses.zones))
        found = positions(file, (*location, "zones"), given.zones, zones, "zone")
        buses = np.isin(grid.buses.zones, [zones[zone] for zone in found])
    steps = tuple((step.from_mw, step.price_per_mwh) for step in given.shortage_steps or ())
    shares = given.load_share, given.wind_share
    return Requirement(
        given.name, products, buses[grid.generators.bus], buses, given.mw, *shares, steps
    )


def _unheld(grid: Grid, reserves: Reserves | None) -> list[str]:
    """A note of the requirements that are bound to fall short."""
    if reserves is None:
        return []
    held = [(counts & grid.live_generators).any() for counts in reserves.counts]
    names = [each.name for each, may in zip(reserves.requirements, held, strict=True) if not may]
    return [f"No unit may hold reserve toward: {listed(names)}."] if names else []


def _matched(file: StudyFile, key: str, series: Series, names: list[str]) -> Series:
    """Its `reserve:` columns spelt as the requirements are, or left out if there are none."""
    given = [k for k, column in enumerate(series.columns) if column.startswith(_KIND)]
    if given and not names:
        kept = np.setdiff1d(np.arange(len(series.columns)), given)
        columns = tuple(series.columns[k] for k in kept)
        return replace(series, columns=columns, values=series.values[:, kept])
    place = getattr(file.settings.data, key)
    source = file.resolve(place) if place else f"{file.path}, {key} series"
    known = {spell(name): _KIND + name for spell in (folded, str) for name in names}
    spelt = list(series.columns)
    for k in given:
        column, name = spelt[k], spelt[k].removeprefix(_KIND)
        if (match := known.get(name, known.get(folded(name)))) is None:
            cure = suggestion(column, known.values()) or f" Those are {listed(names, 12)}."
            raise InputError(f'{source}: "{column}" is not a requirement of this study.{cure}')
        if match in spelt[:k]:
            raise InputError(f'{source}: "{column}" repeats "{match}". Remove one.')
        if (series.values[:, k] < 0).any():
            raise InputError(f'{source}: "{column}" falls below 0 MW. Give 0 or more.')
        spelt[k] = match
    return replace(series, columns=tuple(spelt))
