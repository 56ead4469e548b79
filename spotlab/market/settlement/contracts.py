"""Contracts between sellers and buyers, and renewables' contracts for difference."""

import numpy as np

from spotlab.market.settlement.journal import Journal
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class Contracts:
    """Contracted energy is paid at its price, and taken out of the day-ahead position."""

    def __init__(self, scenario: Scenario) -> None:
        contracts, self._periods = scenario.contracts, scenario.periods
        self._deliveries = Deliveries(scenario)
        position = {
            r.name: i for rows in (scenario.units, scenario.users) for i, r in enumerate(rows)
        }
        bus = {bus.name: i for i, bus in enumerate(scenario.buses)}
        self._seller = np.array([position[c.seller] for c in contracts])
        self._buyer = np.array([position[c.buyer] for c in contracts])
        self._bus = np.array([bus.get(c.bus or "", -1) for c in contracts])
        self._price = np.array([c.price for c in contracts])

    def settle(
        self, journal: Journal, day: int, nodal: Floats, sellers: Floats, users: Floats
    ) -> None:
        """The prices are the day-ahead ones, in the periods of the meters."""
        mwh = (
            journal.metered(self._deliveries.mw(day * self._periods, self._periods)) * journal.hours
        )
        at_seller, at_buyer = (
            mwh * np.where(self._bus >= 0, nodal[:, self._bus], own)
            for own in (sellers[:, self._seller], users[:, self._buyer])
        )
        buyers = journal.users.start + self._buyer
        journal.to_units("contract", mwh * self._price, self._seller)
        np.add.at(journal["contract"].T, buyers, -(mwh * self._price).T)
        journal.to_units("day_ahead", -at_seller, self._seller)
        np.add.at(journal["day_ahead"].T, buyers, at_buyer.T)
        journal["contract_congestion"][:, journal.grid] = (at_seller - at_buyer).sum(axis=1)


class RenewableCfds:
    """A farm gets its strike price less its technology's mean spot price in the month.

    Each day books the change in what is owed for the month so far, so a run may end on any day.
    """

    def __init__(self, scenario: Scenario) -> None:
        farms, self._scenario = scenario.renewables, scenario
        self._span = scenario.span("renewables")
        self._peers = np.array(
            [[a.technology == b.technology for b in farms] for a in farms], float
        )
        self._strike = np.array([farm.strike_price or 0.0 for farm in farms])
        self._share = np.array([(f.strike_price is not None) * f.strike_share for f in farms])
        self.month_so_far = np.zeros((3, len(farms)))  # MWh, their spot value, and what was paid

    def settle(self, journal: Journal, day: int, dispatch: Floats, price: Floats) -> None:
        periods = self._scenario.periods
        yesterday, today = (self._scenario.times(d * periods, 1)[0] for d in (day - 1, day))
        if yesterday.astype("datetime64[M]") != today.astype("datetime64[M]"):
            self.month_so_far[:] = 0
        mwh, value, paid = self.month_so_far
        mwh += dispatch[:, self._span].sum(axis=0) * journal.hours
        value += (dispatch * price)[:, self._span].sum(axis=0) * journal.hours
        mean = self._peers @ value / np.maximum(self._peers @ mwh, 1e-9)
        due = (self._strike - mean) * self._share * mwh - paid
        paid += due
        journal.daily_from_users("renewable_cfd", due, self._span)
