"""Turning a day's schedules into payments.

No entry is a remainder. Congestion rent is worked out from the flows, so a ledger that sums
to zero is evidence that prices, awards and flows agree.
"""

import numpy as np

from spotlab.market.bidding.curves import hourly_cost
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.ledger import Ledger, MarketDay
from spotlab.market.records.outcome import ClearingResult, Schedule
from spotlab.market.settlement.adjustments import MakeWhole, recover
from spotlab.market.settlement.contracts import Contracts, RenewableCfds
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.prices import SettlementPrices
from spotlab.market.settlement.regulation import RegulationPayments
from spotlab.market.settlement.trade import settle_trade
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

# The grid company takes these over for users on the tariff.
_MARKET_BILL = (
    "contract",
    "day_ahead",
    "intraday",
    "real_time",
    "balancing",
    "pay_as_bid",
    "reserve",
    "regulation_capacity",
    "regulation_mileage",
    "make_whole",
    "renewable_cfd",
    "recovery",
    "network_tariff",
    "pass_through",
)


class Settlement:
    """Give it each day in turn."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._rules, ties = scenario, scenario.rules, scenario.tie_lines
        self.journal, self._prices = Journal(scenario), SettlementPrices(scenario)
        bus, items = self._prices.bus, self.journal.item
        self._from_bus = np.array([bus[line.from_bus] for line in scenario.lines], np.intp)
        self._to_bus = np.array([bus[line.to_bus] for line in scenario.lines], np.intp)
        everyone = self._rules.demand_side == "fixed_tariff"
        self._on_tariff = np.array([everyone or user.on_tariff for user in scenario.users])
        self._import_price = scenario.forecast(
            [(tie.price or 0, tie.price_profile) for tie in ties]
        )
        self._export_price = scenario.forecast(
            [(tie.export_price, tie.price_profile) for tie in ties]
        )
        self._contracts = Contracts(scenario) if scenario.contracts else None
        self._make_whole = MakeWhole(scenario) if self._rules.make_whole else None
        self._regulation = RegulationPayments(scenario) if self._rules.regulation else None
        self.cfds = RenewableCfds(scenario) if "renewable_cfd" in items else None

    def settle(self, day: MarketDay) -> Ledger:
        journal, rules = self.journal, self._rules
        planned, final = day.day_ahead.schedule, day.final.schedule
        journal.open(final.demand)
        before, prices = None, []
        for item, stage in day.stages.items():
            prices.append(self._energy(item, stage.schedule, before))
            before = stage.schedule
        (sellers, users), (last_sellers, last_users) = prices[0], prices[-1]
        users_pay = users
        if day.day_ahead.balancing and rules.settles_samples:
            self._balancing(day.day_ahead.balancing, planned)
        if rules.pricing.pay_as_bid:
            users_pay = users - self._pay_as_bid(day.day_ahead, sellers, final)
        if planned.reserve_price.any():
            self._reserve(planned, final)
        regulation = self._regulation.pay(journal, day) if self._regulation else {}
        if self._make_whole:
            self._make_whole.settle(
                journal, day.day, final.cost + day.final.deployment_cost(journal.hours)
            )
        if self._regulation:
            self._regulation.charge(journal, day, regulation)
        if self._contracts:
            self._contracts.settle(journal, day.day, journal.metered(planned.price), sellers, users)
        if self.cfds:
            self.cfds.settle(journal, day.day, final.dispatch, last_sellers)
        if rules.recovery_band is not None:
            farms = self._scenario.span("renewables")
            recover(
                journal, day, rules.recovery_band, farms, last_sellers - sellers, last_users - users
            )
        if self._scenario.tie_lines:
            self._tie_lines(day.day, final)
        if day.trade and rules.inter_provincial:
            ties = self._scenario.span("tie_lines")
            imports = [
                journal.metered(s.schedule.dispatch[:, ties] + s.schedule.export)
                for s in day.stages.values()
            ]
            changes = np.diff(imports, axis=0, prepend=0) * [price[:, ties] for price, _ in prices]
            resold = dict(zip(day.stages, changes * journal.hours, strict=True))
            settle_trade(journal, day.trade, ties, resold, rules.inter_provincial.pass_through)
        self._tariffs(final.demand * journal.hours)
        paid = np.where(self._on_tariff, rules.tariff or 0.0, users_pay + rules.network_tariff)
        return Ledger(journal.payment + 0.0, sellers, paid)

    def _energy(
        self, item: str, schedule: Schedule, before: Schedule | None
    ) -> tuple[Floats, Floats]:
        """Settle a stage's change from the one before, and return sellers' and users' prices."""
        journal, metered = self.journal, self.journal.metered

        def change_mwh(name: str) -> Floats:
            earlier = metered(getattr(before, name)) if before else 0.0
            return (metered(getattr(schedule, name)) - earlier) * journal.hours

        nodal, sold, used = metered(schedule.price), change_mwh("dispatch"), change_mwh("demand")
        sellers, users = map(metered, self._prices.of(schedule, item))
        journal.to_units(item, sold * sellers)
        journal[item][:, journal.users] -= used * users
        spread = nodal[:, self._to_bus] - nodal[:, self._from_bus]
        journal["congestion_rent"][:, journal.grid] += (change_mwh("flow") * spread).sum(axis=1)
        journal["surplus"][:, journal.grid] -= (change_mwh("surplus") * nodal).sum(axis=1)
        if "price_averaging" in journal.item:
            overpaid = (used * (users - nodal[:, self._prices.user_bus])).sum(axis=1)
            overpaid -= (sold * (sellers - nodal[:, self._prices.unit_bus])).sum(axis=1)
            journal["price_averaging"][:, journal.grid] += overpaid
        return sellers, users

    def _balancing(self, samples: Balancing, planned: Schedule) -> None:
        """With no real time, each sample's changes are paid at its prices, by its chance."""
        journal, price = self.journal, samples.price

        def expected(name: str, at: Floats) -> Floats:
            change_mw = getattr(samples, name) - getattr(planned, name)[:, None]
            return np.einsum("tsx,s->tx", change_mw * at, samples.probability) * journal.hours

        journal.to_units("balancing", expected("dispatch", price[..., self._prices.unit_bus]))
        journal["balancing"][:, journal.users] -= expected(
            "demand", price[..., self._prices.user_bus]
        )
        spread = price[..., self._to_bus] - price[..., self._from_bus]
        journal["congestion_rent"][:, journal.grid] += expected("flow", spread).sum(axis=1)
        journal["surplus"][:, journal.grid] -= expected("surplus", price).sum(axis=1)

    def _pay_as_bid(self, cleared: ClearingResult, price: Floats, final: Schedule) -> Floats:
        """Generators and farms return what they got above their offers. Also per MWh of load."""
        journal, book, sellers = (
            self.journal,
            cleared.book,
            slice(self._scenario.span("renewables").stop),
        )
        sold = cleared.schedule.dispatch[:, sellers]
        asked = hourly_cost(book.offer_mw[:, sellers], book.offer_price[:, sellers], sold)
        above = (
            journal.metered(sold) * price[:, sellers] - journal.metered(asked)
        ) * ~book.price_taker[sellers]
        journal.to_units("pay_as_bid", -above * journal.hours, sellers)
        journal.from_users("pay_as_bid", -above.sum(axis=1) * journal.hours)
        load_mw = final.demand.clip(min=0).sum(axis=1, keepdims=True)
        return above.sum(axis=1, keepdims=True) / np.where(load_mw > 0, load_mw, np.inf)

    def _reserve(self, schedule: Schedule, final: Schedule) -> None:
        cap = np.inf if self._rules.price_cap is None else max(self._rules.price_cap, 0)
        per_hour = (schedule.reserve * np.minimum(schedule.reserve_price, cap)[:, None]).sum(axis=2)
        earned = self.journal.metered(per_hour) * self.journal.hours * final.on
        self.journal.to_units("reserve", earned, self._scenario.span("generators"))
        self.journal.from_users("reserve", earned.sum(axis=1))

    def _tie_lines(self, day: int, final: Schedule) -> None:
        journal, scenario, ties = self.journal, self._scenario, self._scenario.span("tie_lines")
        exported = final.export * journal.hours
        imported = final.dispatch[:, ties] * journal.hours + exported
        imported *= not self._rules.inter_provincial  # which settles them itself
        buying, selling = (
            journal.metered(price.window(day * scenario.periods, scenario.periods))
            for price in (self._import_price, self._export_price)
        )
        for item, owed, to in (
            ("import", imported * buying, journal.outside),
            ("export", -exported * selling, journal.outside),
            (
                "wheeling",
                (imported + exported) * [tie.wheeling for tie in scenario.tie_lines],
                journal.grid,
            ),
        ):
            if item in journal.item:
                journal.to_units(item, -owed, ties)
                journal[item][:, to] += owed.sum(axis=1)

    def _tariffs(self, used_mwh: Floats) -> None:
        journal, rules, users, grid = (
            self.journal,
            self._rules,
            self.journal.users,
            self.journal.grid,
        )
        if rules.network_tariff:
            journal["network_tariff"][:, users] = -used_mwh * rules.network_tariff
            journal["network_tariff"][:, grid] = used_mwh.sum(axis=1) * rules.network_tariff
        if self._on_tariff.any():
            for item in journal.item.keys() & _MARKET_BILL:
                bills = journal[item][:, users]
                journal[item][:, grid] += bills[:, self._on_tariff].sum(axis=1)
                bills[:, self._on_tariff] = 0.0
            retail = used_mwh * self._on_tariff * (rules.tariff or 0.0)
            journal["retail"][:, users], journal["retail"][:, grid] = -retail, retail.sum(axis=1)
