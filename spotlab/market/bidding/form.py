"""Bringing a generator's offer into the form that the rules ask for."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from spotlab.market.bidding.curves import filled, hourly_cost
from spotlab.market.bidding.validation import by_name, curves_of
from spotlab.market.bids import Offer
from spotlab.scenarios.assets import Generator
from spotlab.scenarios.offer_form import OfferForm
from spotlab.scenarios.series import Bools, Floats

_ROUNDING_MW = 1e-9


def in_form(offer: Offer, unit: Generator, form: OfferForm | None, periods: int) -> Offer:
    """The offer itself if it has the form, or else one near it that has.

    Steps that are merged share their mean price. The no-load cost takes up any change in the cost
    of the minimum output, so a day at minimum or at full output costs what it did.
    """
    if form is None:
        return offer
    to_mw, price = (values[:, 0] for values in curves_of([unit.name], [offer], periods))
    to_mw = np.minimum(to_mw, unit.max_mw)  # both are [period, step]
    is_one_curve = (to_mw == to_mw[0]).all() and (price == price[0]).all()
    if is_one_curve or not form.one_curve:
        curves = zip(to_mw[: 1 if is_one_curve else None], price, strict=False)
        if not any(
            _edges_to_drop(_distinct(*curve, unit)[0], unit, form).any() for curve in curves
        ):
            return offer

    if form.one_curve:
        edges_mw = np.append(to_mw[:, :-1].mean(axis=0), to_mw[:, -1].max())
        mean_price = _mean_over_steps(to_mw, price, edges_mw, unit).mean(axis=0)
        new_mw = _merged_edges(edges_mw, mean_price, unit, form)[None]
    elif (to_mw == to_mw[0]).all():  # the same steps merge in every period
        new_mw = _merged_edges(to_mw[0], price.mean(axis=0), unit, form)[None]
    else:
        by_period = [_merged_edges(*curve, unit, form) for curve in zip(to_mw, price, strict=True)]
        steps = max(map(len, by_period))
        new_mw = np.array([np.pad(edges, (0, steps - len(edges)), "edge") for edges in by_period])

    new_price = np.maximum.accumulate(_mean_over_steps(to_mw, price, new_mw, unit), axis=1)
    if form.one_curve:
        new_price = new_price.mean(axis=0, keepdims=True)
    min_mw = np.full(periods, unit.min_mw)
    lost_per_h = hourly_cost(to_mw, price, min_mw) - hourly_cost(new_mw, new_price, min_mw)

    def merged_index(index: ArrayLike | None) -> Floats | None:
        if index is None:
            return None
        by_step = by_name([unit.name], [index], to_mw.shape[1]).T
        return _mean_over_steps(to_mw, by_step, new_mw, unit).mean(axis=0)

    return replace(
        offer,
        to_mw=new_mw,
        price=new_price,
        no_load_cost=offer.no_load_cost + float(lost_per_h.mean()),
        fuel_index=merged_index(offer.fuel_index),
        carbon_index=merged_index(offer.carbon_index),
    )


def _widths_mw(to_mw: Floats, unit: Generator) -> Floats:
    return np.diff(to_mw, prepend=min(unit.min_mw, 0))


def _distinct(to_mw: Floats, price: Floats, unit: Generator) -> tuple[Floats, Floats]:
    """One curve without its empty steps, and with neighbours of one price as one step."""
    has_width = _widths_mw(to_mw, unit) > _ROUNDING_MW
    if not has_width.any():
        return to_mw[-1:], price[:1]
    to_mw, price = to_mw[has_width], price[has_width]
    ends_a_price = np.append(price[1:] > price[:-1], True)
    return to_mw[ends_a_price], price[ends_a_price]


def _edges_to_drop(to_mw: Floats, unit: Generator, form: OfferForm) -> Bools:
    """For each edge between two steps: whether dropping it would help to reach the form."""
    least_mw = form.least_width * (unit.max_mw - unit.min_mw)
    is_narrow = _widths_mw(to_mw, unit) < least_mw - _ROUNDING_MW
    if is_narrow.any():
        return is_narrow[:-1] | is_narrow[1:]
    return np.full(len(to_mw) - 1, len(to_mw) > (form.most_steps or np.inf))


def _merged_edges(to_mw: Floats, price: Floats, unit: Generator, form: OfferForm) -> Floats:
    """The edges that are left of one curve, once the merges that change it least are made."""
    to_mw, price = _distinct(to_mw, price, unit)
    while (may_go := _edges_to_drop(to_mw, unit, form)).any():
        # Only output above the minimum is ever marginal.
        weight_mw = np.diff(to_mw.clip(min=unit.min_mw), prepend=unit.min_mw) + _ROUNDING_MW
        below_mw, above_mw = weight_mw[:-1], weight_mw[1:]
        cost_error = below_mw * above_mw / (below_mw + above_mw) * np.diff(price)
        edge = int(np.where(may_go, cost_error, np.inf).argmin())
        pair = slice(edge, edge + 2)
        price[pair] = np.average(price[pair], weights=weight_mw[pair])
        to_mw, price = np.delete(to_mw, edge), np.delete(price, edge)
    return to_mw


def _mean_over_steps(to_mw: Floats, price: Floats, new_mw: Floats, unit: Generator) -> Floats:
    """`[period, new step]`: the mean of a curve over each new step's output above the minimum.

    A step with no such output takes the price at its upper end.
    """
    high_mw = np.broadcast_to(new_mw, (len(to_mw), new_mw.shape[-1]))
    low_mw = np.column_stack([np.full(len(to_mw), -np.inf), high_mw[:, :-1]])
    low_mw = np.minimum(low_mw.clip(min=unit.min_mw), high_mw - 1e-6)
    overlap_mw = filled(to_mw[:, None], low_mw, high_mw)  # [period, new step, old step]
    return (overlap_mw * price[:, None]).sum(axis=2) / overlap_mw.sum(axis=2)
