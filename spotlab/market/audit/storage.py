"""Stores' power, state of charge, and dispatch against prices."""

import numpy as np

from spotlab.market.audit.findings import MW, PRICE, Findings, buses_of, column
from spotlab.market.records.book import Book
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class StorageAudit:
    def __init__(self, scenario: Scenario, rolling: bool) -> None:
        self._rolling = rolling
        self._units = units = scenario.storage
        self._span, self._hours = scenario.span("storage"), scenario.period_hours
        self._sustain_h = scenario.rules.regulation.sustain_h if scenario.rules.regulation else 0
        self._bus = buses_of(scenario, units)
        self._empty, self._full = column(units, "min_soc_mwh"), column(units, "energy_mwh")
        self._into, self._out = (
            column(units, "charge_efficiency"),
            column(units, "discharge_efficiency"),
        )

    def check(
        self,
        found: Findings,
        book: Book,
        schedule: Schedule,
        available_mw: Floats,
        before: Floats,
        final: bool,
    ) -> None:
        if not (units := self._units):
            return
        net, soc, available = (
            schedule.dispatch[:, self._span],
            schedule.soc,
            available_mw[:, self._span],
        )
        discharge, charge = net.clip(min=0), (-net).clip(min=0)
        held = schedule.regulation[:, self._span]
        unsold = np.minimum(book.offer_mw[:, self._span, -1], available - held) - discharge
        unbought = np.minimum(book.charge_bid_mw, available - held) - charge
        found.at_most("storage power", -np.minimum(unsold, unbought), units)
        # Worked from net dispatch, so charging and discharging at once shows as lost energy.
        gained = (charge * self._into - discharge / self._out) * self._hours
        found.zero("state of charge", np.diff(soc, axis=0, prepend=before[None]) - gained, units)
        found.at_most("storage energy", np.maximum(soc - self._full, self._empty - soc), units)
        empty = self._empty + held * self._sustain_h / self._out
        full = self._full - held * self._sustain_h * self._into
        if held.any():
            ends = np.stack([np.vstack([before, soc[:-1]]), soc])
            found.at_most("storage headroom", np.maximum(ends - full, empty - ends).max(0), units)
        if final:
            missing = np.zeros_like(soc)
            missing[-1] = np.minimum(book.final_soc, self._full) - (soc + schedule.soc_shortage)[-1]
            found.at_most("final charge", missing, units)

        # Each trade says what a stored MWh is worth at least, or at most.
        price = (schedule.energy_price + schedule.congestion_price)[:, self._bus]
        if_sold = (price - book.offer_price[:, self._span, 0]) * self._out
        if_bought = (price - book.charge_bid_price) / self._into
        worth = np.where(net > 0, if_sold, if_bought)
        selling, buying = discharge > MW, charge > MW
        at_least = np.where(buying | (selling & (unsold > MW)), worth, -np.inf)
        at_most = np.where(selling | (buying & (unbought > MW)), worth, np.inf)
        value = schedule.storage_value
        clash = np.maximum(at_least - value, value - at_most)
        # Within a clearing, that worth may fall only when empty, and rise only when full.
        rise = np.diff(value, axis=0) * (not self._rolling)
        jump = np.maximum(
            rise * (soc[:-1] < np.minimum(full[:-1], full[1:]) - MW),
            -rise * (soc[:-1] > np.maximum(empty[:-1], empty[1:]) + MW),
        )
        clash[1:] = np.maximum(clash[1:], jump)
        found.at_most("price against storage bid", clash, units, PRICE)
