"""Turning a day's schedules into payments.

No entry is a remainder. Congestion rent is worked out from the flows, so a ledger that sums
to zero is evidence that prices, awards and flows agree.
"""

from collections.abc import Mapping
from typing import Any

from spotlab.market.records.ledger import Ledger, MarketDay
from spotlab.market.settlement.capacity import CapacityPayments
from spotlab.market.settlement.cfds import RenewableCfds
from spotlab.market.settlement.contract_band import ContractRecovery
from spotlab.market.settlement.contracts import Contracts
from spotlab.market.settlement.energy import EnergyPayments
from spotlab.market.settlement.imbalance import ImbalancePayments
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.pay_as_bid import PayAsBid
from spotlab.market.settlement.prices import DayPrices
from spotlab.market.settlement.recovery import ProfitRecovery
from spotlab.market.settlement.regulation import RegulationPayments
from spotlab.market.settlement.reserve import ReservePayments
from spotlab.market.settlement.retail import RetailBills
from spotlab.market.settlement.secondary_cap import SecondaryCapping, largest_cut
from spotlab.market.settlement.tariffs import Tariffs
from spotlab.market.settlement.tie_lines import TieLinePayments
from spotlab.market.settlement.trade import TradePayments
from spotlab.market.settlement.uplift import MakeWhole
from spotlab.scenarios.scenario import Scenario


class Settlement:
    """Settles a run. Give it each day in turn.

    Args:
        scenario: Its rules say which payments there are.

    Attributes:
        journal: The ledger of the day that is being settled.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._rules = rules = scenario.rules
        self._has_contracts = bool(scenario.contracts)
        self.journal = Journal(scenario)
        self._cfds = RenewableCfds(scenario) if self.journal.has("renewable_cfd") else None
        self._capacity = CapacityPayments(scenario) if rules.capacity_payment else None
        self._secondary_cap = SecondaryCapping(scenario) if rules.secondary_cap else None
        self._contracts = contracts = Contracts(scenario)
        self._contract_band = ContractRecovery(scenario, contracts) if rules.contract_band else None
        self._energy = EnergyPayments(scenario)
        self._pay_as_bid = PayAsBid(scenario) if rules.pricing.pay_as_bid else None
        self._reserve = ReservePayments(scenario)
        self._regulation = RegulationPayments(scenario) if rules.regulation else None
        self._uplift = MakeWhole(scenario) if rules.make_whole else None
        self._recovery = ProfitRecovery(scenario) if rules.recovery_band is not None else None
        self._imbalance = ImbalancePayments(scenario) if rules.imbalance else None
        self._tie_lines = TieLinePayments(scenario) if scenario.tie_lines else None
        self._trade = TradePayments(scenario) if rules.inter_provincial else None
        self._tariffs = Tariffs(scenario)
        self._retail = RetailBills(scenario) if scenario.retailers else None

    def settle(self, day: MarketDay) -> Ledger:
        """Book the day's payments.

        Their order matters three times. Uplift tops up what is booked before it, traders pass on
        a share of all that they have made, and a retail bill replaces a user's market bill.

        Args:
            day: The result of each stage.

        Returns:
            The payments, and the day-ahead prices that units and users are settled at.
        """
        day = day.as_settled(self._rules)
        journal = self.journal
        journal.open(day.delivered.demand)

        capped = self._secondary_cap.apply(day) if self._secondary_cap else {}
        prices = self._energy.settle(journal, day, capped)
        user_price = prices.day_ahead.users
        if self._pay_as_bid:
            refund_per_mwh = self._pay_as_bid.settle(journal, day, prices)
            user_price = user_price - refund_per_mwh
        self._reserve.settle(journal, day)
        if self._regulation:
            self._regulation.pay_providers(journal, day)
        if self._uplift:
            self._uplift.settle(journal, day)
        if self._regulation:
            self._regulation.charge_payers(journal, day)
        self._settle_contracts(day, prices)
        if self._cfds:
            self._cfds.settle(journal, day, prices)
        if self._capacity:
            self._capacity.settle(journal, day)
        if self._recovery:
            self._recovery.settle(journal, day, prices)
        paid_when_short = self._imbalance.settle(journal, day, prices) if self._imbalance else None
        if self._tie_lines:
            self._tie_lines.settle(journal, day)
        if self._trade:
            self._trade.settle(journal, day, prices, paid_when_short)
        self._tariffs.settle(journal, day)
        user_price = self._tariffs.price_paid(user_price)
        if self._retail:
            self._retail.settle(journal, day)
            user_price = self._retail.price_paid(journal, day, user_price)

        return Ledger(
            payment=journal.close(),
            seller_price=prices.day_ahead.sellers,
            user_price=user_price,
            secondary_cut=largest_cut(journal, day, capped),
        )

    def _settle_contracts(self, day: MarketDay, prices: DayPrices) -> None:
        """The band counts the month's energy even if there is no contract."""
        if not (self._has_contracts or self._contract_band):
            return
        delivered = self._contracts.delivered(self.journal, day)
        if self._has_contracts:
            self._contracts.settle(self.journal, day, prices, delivered)
        if self._contract_band:
            self._contract_band.settle(self.journal, day, prices, delivered)

    def forget(self) -> None:
        """Settle the next day as if no day had gone before."""
        if self._secondary_cap:
            self._secondary_cap.forget()
        for monthly in (self._contract_band, self._cfds, self._capacity):
            if monthly:
                monthly.begin_month()

    def checkpoint(self) -> dict[str, Any]:
        """All that carries over between days. The keys are stored, so they never change."""
        cap = self._secondary_cap
        return {
            "secondary_cap": cap and (dict(cap.days_above), dict(cap.hours_at_cap)),
            "contract_band": self._contract_band and self._contract_band.month_so_far,
            "cfds": self._cfds and self._cfds.month_so_far,
            "capacity": self._capacity and (self._capacity.earned, self._capacity.used_mwh),
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Go on from a checkpoint.

        Args:
            saved: It holds what `checkpoint` returned, for the same scenario.
        """
        if cap := self._secondary_cap:
            cap.days_above, cap.hours_at_cap = map(dict, saved["secondary_cap"])
        if self._contract_band:
            self._contract_band.month_so_far = saved["contract_band"]
        if self._cfds:
            self._cfds.month_so_far = saved["cfds"]
        if self._capacity:
            self._capacity.earned, self._capacity.used_mwh = saved["capacity"]
