"""Stores' power, state of charge, and dispatch against prices."""

import numpy as np

from spotlab.market.audit.base import Audit, TotalOpportunityCost
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.tables import buses_of, column
from spotlab.market.records.book import Book
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

STORAGE_POWER = Check("storage power")
STATE_OF_CHARGE = Check("state of charge")
STORAGE_ENERGY = Check("storage energy")
STORAGE_HEADROOM = Check("storage headroom")
FINAL_CHARGE = Check("final charge")
PRICE_AGAINST_STORAGE_BID = Check("price against storage bid", needs_marginal_prices=True)


class StoreTerms:
    """The stores' limits. Arrays are `[storage]`, and those that depend on facts add periods."""

    def __init__(self, scenario: Scenario) -> None:
        self.rows = scenario.storage
        self.span = scenario.span("storage")
        self.empty_mwh = column(self.rows, "min_soc_mwh")
        self.full_mwh = column(self.rows, "energy_mwh")
        self.charge_efficiency = column(self.rows, "charge_efficiency")
        self.discharge_efficiency = column(self.rows, "discharge_efficiency")
        # The share of the charge above empty that outlasts a period.
        self.kept_share = (1 - column(self.rows, "self_discharge")) ** scenario.period_hours
        self._power_mw = column(self.rows, "power_mw")
        charge_mw = column(self.rows, "charge_mw")
        self._charge_mw = np.where(np.isfinite(charge_mw), charge_mw, self._power_mw)
        self._sustain_h = scenario.rules.regulation.sustain_h if scenario.rules.regulation else 0

    def most_charging_mw(self, available_mw: Floats) -> Floats:
        """From `available_mw[period, unit]`. What an outage leaves bounds charging too."""
        left_mw = available_mw[:, self.span]
        return np.minimum(self._charge_mw, np.where(left_mw < self._power_mw, left_mw, np.inf))

    def room_mw(self, facts: StageFacts) -> tuple[Floats, Floats]:
        """How far each store's net dispatch could rise, and how far it could fall."""
        net_mw = facts.schedule.dispatch[:, self.span]
        held_mw = facts.schedule.regulation[:, self.span]
        able_to_give_mw = facts.available_mw[:, self.span] - held_mw
        able_to_take_mw = self.most_charging_mw(facts.available_mw) - held_mw
        highest_mw = np.minimum(facts.book.offer_mw[:, self.span, -1], able_to_give_mw)
        lowest_mw = -np.minimum(facts.book.charge_bid_mw, able_to_take_mw)
        return highest_mw - net_mw, net_mw - lowest_mw

    def soc_range_mwh(self, facts: StageFacts) -> tuple[Floats, Floats]:
        """The least and the most charge with which each store can sustain its regulation."""
        sustained_mwh = facts.schedule.regulation[:, self.span] * self._sustain_h
        least_mwh = self.empty_mwh + sustained_mwh / self.discharge_efficiency
        most_mwh = self.full_mwh - sustained_mwh * self.charge_efficiency
        return least_mwh, most_mwh


class StorageAudit(Audit):
    """Stores keep within their power and energy, and their charge follows their dispatch."""

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        return bool(scenario.storage)

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        self._stores = StoreTerms(scenario)

    def check(self, facts: StageFacts, found: Findings) -> None:
        stores = self._stores
        schedule = facts.schedule
        found.at_most(STORAGE_POWER, -np.minimum(*stores.room_mw(facts)), stores.rows)

        # Worked from net dispatch, so charging and discharging at once shows as lost energy.
        net_mw = schedule.dispatch[:, stores.span]
        stored_mw = np.maximum(-net_mw, 0) * stores.charge_efficiency
        drawn_mw = np.maximum(net_mw, 0) / stores.discharge_efficiency
        gained_mwh = (stored_mw - drawn_mw) * self.scenario.period_hours
        soc_mwh = schedule.soc
        opening_mwh = np.concatenate([facts.before.soc_mwh[None], soc_mwh[:-1]])
        lost_mwh = (opening_mwh - stores.empty_mwh) * (1 - stores.kept_share)
        found.zero(STATE_OF_CHARGE, soc_mwh - opening_mwh - gained_mwh + lost_mwh, stores.rows)
        outside_mwh = np.maximum(soc_mwh - stores.full_mwh, stores.empty_mwh - soc_mwh)
        found.at_most(STORAGE_ENERGY, outside_mwh, stores.rows)

        if schedule.regulation[:, stores.span].any():
            least_mwh, most_mwh = stores.soc_range_mwh(facts)
            ends_mwh = np.stack([opening_mwh, soc_mwh])  # [end of the period, period, storage]
            outside_mwh = np.maximum(ends_mwh - most_mwh, least_mwh - ends_mwh).max(axis=0)
            found.at_most(STORAGE_HEADROOM, outside_mwh, stores.rows)

        missing_mwh = np.zeros_like(soc_mwh)
        if facts.ends_horizon:
            target_mwh = np.minimum(facts.book.final_soc, stores.full_mwh)
            missing_mwh[-1] = np.maximum(target_mwh - soc_mwh[-1], 0)
        found.zero(FINAL_CHARGE, missing_mwh - schedule.soc_shortage, stores.rows)


class StoragePriceAudit:
    """Part of the price check: each store's trades agree with the published value of its charge."""

    def __init__(self, scenario: Scenario, stage: str) -> None:
        self._stores = StoreTerms(scenario)
        self._bus = buses_of(scenario, scenario.storage)
        self._clears_periods_together = stage != "real_time"

    def check(self, facts: StageFacts, costs: TotalOpportunityCost, found: Findings) -> None:
        error = self._value_against_trades(facts, costs)
        if self._clears_periods_together:
            error[1:] = np.maximum(error[1:], self._unexplained_change(facts))
        found.at_most(PRICE_AGAINST_STORAGE_BID, error, self._stores.rows, PRICE)

    def _value_against_trades(self, facts: StageFacts, costs: TotalOpportunityCost) -> Floats:
        """`[period, storage]`. Each trade says what a stored MWh is worth at least, or at most."""
        stores = self._stores
        net_mw = facts.schedule.dispatch[:, stores.span]
        lmp = facts.lmp[:, self._bus]

        def break_even(mw: Floats) -> Floats:
            """The value of a stored MWh at which the step at this net dispatch just pays."""
            asked = self._asked(facts.book, mw) + costs.per_mwh[:, stores.span]
            if_sold = (lmp - asked) * stores.discharge_efficiency
            if_bought = (lmp - _bid_to_charge(facts.book, -mw)) / stores.charge_efficiency
            return np.where(net_mw > 0, if_sold, if_bought)

        # An idle store says nothing: the clearing may have had to fix its direction.
        trades = np.abs(net_mw) > MW
        rise_mw, fall_mw = stores.room_mw(facts)
        at_least = np.where(trades & (rise_mw > MW), break_even(net_mw + MW), -np.inf)
        at_most = np.where(trades & (fall_mw > MW), break_even(net_mw - MW), np.inf)
        value = facts.schedule.storage_value
        return np.maximum(at_least - value, value - at_most)

    def _asked(self, book: Book, discharge_mw: Floats) -> Floats:
        """`[period, storage]`: the price of the offered step in which this discharge lies."""
        span = self._stores.span
        step = (book.offer_mw[:, span, :-1] < discharge_mw[..., None]).sum(axis=2, keepdims=True)
        return np.take_along_axis(book.offer_price[:, span], step, axis=2)[..., 0]

    def _unexplained_change(self, facts: StageFacts) -> Floats:
        """The value, net of decay, may fall only when empty, and rise only when full."""
        value = facts.schedule.storage_value
        rise = value[1:] * self._stores.kept_share - value[:-1]
        soc_mwh = facts.schedule.soc[:-1]
        least_mwh, most_mwh = self._stores.soc_range_mwh(facts)
        not_full = soc_mwh < np.minimum(most_mwh[:-1], most_mwh[1:]) - MW
        not_empty = soc_mwh > np.maximum(least_mwh[:-1], least_mwh[1:]) + MW
        return np.maximum(rise * not_full, -rise * not_empty)


def _bid_to_charge(book: Book, charge_mw: Floats) -> Floats:
    """`[period, storage]`: the price of the step of charging in which so many MW lie."""
    price = book.charge_bid_price
    begins_mw = book.charge_bid_mw - book.charge_step_mw.sum(axis=2)
    for step in range(book.charge_step_mw.shape[-1]):
        size_mw = book.charge_step_mw[..., step]
        is_reached = (size_mw > 0) & (charge_mw > begins_mw)
        price = np.where(is_reached, book.charge_step_price[..., step], price)
        begins_mw = begins_mw + size_mw
    return price
