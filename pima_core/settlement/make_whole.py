"""What a unit is owed for a day on which following the market's schedule lost it money."""

import numpy as np

from pima_core.arrays import Mask, Matrix, Vector
from pima_core.settlement.costs import reserve_offers
from pima_core.settlement.markets import TwoMarkets

_TOLERANCE_MW = 1e-6


def make_whole(day: TwoMarkets) -> Vector:
    """The day's loss on the day-ahead schedule, or on the day as it ran if that is greater.

    The part of a schedule that a unit's own availability kept it from delivering is its own risk.
    A profit planned on that part still counts, a loss does not, and nor does buying it back. So an
    outage never raises the payment by what it costs, nor pays for no-load that was not burnt.
    """
    ahead, later, hour = day.day_ahead, day.real_time, day.hour
    ahead_lmp, later_lmp = (lmp[:, day.grid.generators.bus] for lmp in day.settled_lmp)
    asked = reserve_offers(day.grid)

    def margin(lmp: Matrix, award_price: Matrix, mw: Matrix, held: Matrix, cost: Matrix) -> Matrix:
        return np.asarray(lmp * mw + ((award_price - asked) * held).sum(axis=1) - cost)

    planned = margin(
        ahead_lmp, ahead.award_price, ahead.dispatch_mw, ahead.awards_mw, ahead.offer_cost
    )
    mw, held, cost = _deliverable(day)
    kept = margin(ahead_lmp[hour], ahead.award_price[hour], mw, held, cost)
    spared = np.maximum(kept - planned[hour], 0.0).sum(axis=0) * later.length_h
    planned_loss = incurred_start_cost(day) - planned.sum(axis=0) - spared
    moved = later.dispatch_mw - mw, later.awards_mw - held, later.offer_cost - cost
    gained = margin(later_lmp, later.award_price, *moved).sum(axis=0) * later.length_h
    return np.where(day.guaranteed, np.maximum(planned_loss, planned_loss - gained).clip(min=0), 0)


def incurred_start_cost(day: TwoMarkets) -> Vector:
    """Per generator, its starts and stops but for those after it went out for the day."""
    hours_out = np.zeros(day.start_cost.shape)
    np.add.at(hours_out, day.hour, _is_out(day) * day.real_time.length_h)
    stays_out = np.logical_and.accumulate(hours_out[::-1] > 1 - 1e-9)[::-1]
    return np.asarray((day.start_cost * ~stays_out).sum(axis=0))


def _is_out(day: TwoMarkets) -> Mask:
    return (day.outturn.available_mw <= 0) & (day.grid.generators.normal_min_mw >= 0)


def _deliverable(day: TwoMarkets) -> tuple[Matrix, Matrix, Matrix]:
    """By interval, the output and awards of the schedule that were possible, and that cost."""
    ahead, hour, available = day.day_ahead, day.hour, day.outturn.available_mw
    planned, held, cost = ahead.dispatch_mw[hour], ahead.awards_mw[hour], ahead.offer_cost[hour]
    up = [product.up for product in day.grid.reserves.products] if day.grid.reserves else []
    derated = day.guaranteed & (available < planned + held[:, up].sum(axis=1) - _TOLERANCE_MW)
    mw = np.where(derated, np.minimum(planned, available), planned)
    held = np.where(derated[:, None], np.minimum(held, day.real_time.awards_mw), held)
    for period, unit in np.argwhere(derated).tolist():
        offer = day.hours.rows[hour[period]].grid.generators.offers[unit]
        cost[period, unit] -= offer.cost(planned[period, unit]) - offer.cost(mw[period, unit])
    return mw, held, np.where(_is_out(day), 0.0, cost)
