"""Stores' power, state of charge, and dispatch against prices."""

import numpy as np

from spotlab.market.audit.findings import MW, PRICE, Findings, buses_of, column
from spotlab.market.book import Book
from spotlab.market.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats


class StorageAudit:
    def __init__(self, scenario: Scenario) -> None:
        self._units = units = scenario.storage
        self._span, self._hours = scenario.span("storage"), scenario.period_hours
        self._bus = buses_of(scenario, units)
        self._empty, self._full = column(units, "min_soc_mwh"), column(units, "energy_mwh")
        self._into, self._out = (
            column(units, "charge_efficiency"),
            column(units, "discharge_efficiency"),
        )
        self._soc = column(units, "starting_soc_mwh")

    def check(self, found: Findings, book: Book, schedule: Schedule, available_mw: Floats) -> None:
        if not (units := self._units):
            return
        net, soc, available = (
            schedule.dispatch[:, self._span],
            schedule.soc,
            available_mw[:, self._span],
        )
        discharge, charge = net.clip(min=0), (-net).clip(min=0)
        unsold = np.minimum(book.offer_mw[:, self._span, -1], available) - discharge
        unbought = np.minimum(book.charge_bid_mw, available) - charge
        found.at_most("storage power", -np.minimum(unsold, unbought), units)
        # Worked from net dispatch, so charging and discharging at once shows as lost energy.
        gained = (charge * self._into - discharge / self._out) * self._hours
        found.zero("state of charge", np.diff(soc, axis=0, prepend=self._soc[None]) - gained, units)
        found.at_most("storage energy", np.maximum(soc - self._full, self._empty - soc), units)
        missing = np.zeros_like(soc)
        missing[-1] = np.minimum(book.final_soc, self._full) - soc[-1] - schedule.soc_shortage
        found.at_most("final charge", missing, units)
        self._soc = soc[-1]

        # Each trade says what a stored MWh is worth at least, or at most.
        price = (schedule.energy_price + schedule.congestion_price)[:, self._bus]
        if_sold = (price - book.offer_price[:, self._span, 0]) * self._out
        if_bought = (price - book.charge_bid_price) / self._into
        worth = np.where(net > 0, if_sold, if_bought)
        selling, buying = discharge > MW, charge > MW
        at_least = np.where(buying | (selling & (unsold > MW)), worth, -np.inf)
        at_most = np.where(selling | (buying & (unbought > MW)), worth, np.inf)
        clash = _clash(at_least, at_most, soc < self._empty + MW, soc > self._full - MW)
        found.at_most("price against storage bid", clash, units, PRICE)


def _clash(at_least: Floats, at_most: Floats, empty: Bools, full: Bools) -> Floats:
    """How far the trades disagree. Worth may fall only when empty, and rise only when full."""
    low, high = at_least.copy(), at_most.copy()
    for t in range(1, len(low)):
        np.maximum(low[t], low[t - 1], out=low[t], where=~empty[t - 1])
        np.minimum(high[t], high[t - 1], out=high[t], where=~full[t - 1])
    return low - high
