"""The ledger, against what each participant is due under the rules."""

import numpy as np

from spotlab.market.audit.findings import CENT, PRICE, Findings, buses_of, column
from spotlab.market.audit.regulation import RegulationAudit
from spotlab.market.audit.trade import dues
from spotlab.market.audit.volumes import VolumeAudit
from spotlab.market.records.arrays import during
from spotlab.market.records.ledger import Ledger, MarketDay, accounts, items
from spotlab.market.records.outcome import ClearingResult, Schedule
from spotlab.market.records.trade import Trade
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.stages import as_delivered
from spotlab.scenarios.uncertainty.outages import all_outages


class MoneyAudit:
    """Units and users lie on one axis here, with load as negative output."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._rules, delivered = scenario, scenario.rules, as_delivered(scenario)
        self._periods, self._hours = delivered.periods, delivered.period_hours
        self._parties = parties = (*scenario.units, *scenario.users)
        self._users, self._accounts = slice(len(scenario.units), None), list(accounts(scenario))
        position = {name: i for i, name in enumerate(self._accounts)}
        self._owner = np.array([position[getattr(p, "trader", p.name)] for p in parties])
        self._bus, self._rent = (
            buses_of(scenario, parties),
            items(scenario).index("congestion_rent"),
        )
        everyone = scenario.rules.demand_side == "fixed_tariff"
        self._on_tariff = np.array([everyone or user.on_tariff for user in scenario.users])
        self._outside = scenario.forecast([(1.0, tie.price_profile) for tie in scenario.tie_lines])
        self._deliveries, self._outages = Deliveries(scenario), all_outages(scenario)
        self._regulation = RegulationAudit(scenario) if scenario.rules.regulation else None
        self._volumes = VolumeAudit(scenario)
        self._party = {party.name: i for i, party in enumerate(parties)}
        self.month = np.zeros(
            (2, len(scenario.renewables))
        )  # each farm's MWh, and their spot value

    def check(self, found: Findings, day: MarketDay, ledger: Ledger) -> None:
        allowed = CENT + 1e-8 * np.abs(ledger.payment).max()
        total = ledger.payment.sum(axis=(1, 2))
        found.zero("ledger sums to zero", total[:, None], ["all accounts"], allowed)
        schedules = [stage.schedule for stage in day.stages.values()]
        prices = [self._fine(self._prices(name, s.schedule)) for name, s in day.stages.items()]
        due = np.zeros(ledger.payment.shape[:2])
        np.add.at(due.T, self._owner, self._due(day, schedules, prices).T)
        if day.trade:
            self._add_trade(due, day.trade, schedules, prices)
        # The grid company and other provinces come last, and get what is left.
        found.zero("payment", (ledger.payment.sum(axis=2) - due)[:, :-2], self._accounts, allowed)
        found.zero(
            "settlement price",
            ledger.seller_price - prices[0][:, : self._users.start],
            self._parties,
            PRICE,
        )

        rent, before = np.zeros(self._periods), (0.0, 0.0)
        for schedule in schedules:
            price, now = (
                self._fine(schedule.price),
                (self._net_mw(schedule), self._fine(schedule.surplus)),
            )
            rent += ((now[1] - before[1]) * price).sum(axis=1) - (
                (now[0] - before[0]) * price[:, self._bus]
            ).sum(axis=1)
            before = now  # type: ignore[assignment]
        if samples := day.final.balancing:
            rent += np.einsum(
                "tsb,s->t",
                (samples.surplus - schedules[0].surplus[:, None]) * samples.price,
                samples.probability,
            )
            rent -= self._balancing(day.final).sum(axis=1)
        booked = ledger.payment[..., self._rent].sum(axis=1)
        found.zero("congestion rent", (booked - rent * self._hours)[:, None], ["the grid"], allowed)

    def _add_trade(
        self, due: Floats, trade: Trade, schedules: list[Schedule], prices: list[Floats]
    ) -> None:
        """`due` is `[period, account]`."""
        scenario, ties = self._scenario, self._scenario.span("tie_lines")
        assert self._rules.inter_provincial
        trade = during(trade, self._fine(np.arange(len(trade.price))))
        traders = [self._accounts.index(name) for name in scenario.traders]
        load, spreads = (
            schedules[-1].demand.clip(min=0),
            -np.diff(prices, axis=0, append=0)[..., ties],
        )
        resold = (spreads * [self._fine(s.dispatch[:, ties] + s.export) for s in schedules]).sum(
            axis=0
        )
        made, earned = dues(trade, resold)
        np.add.at(due.T, self._owner[ties], -(resold * self._hours).T)
        due[:, traders] += made * self._hours
        due[:, -2 - len(scenario.senders) : -2] += earned * self._hours
        passed = due[:, traders] * self._rules.inter_provincial.pass_through
        due[:, traders] -= passed
        share = np.nan_to_num(load / load.sum(axis=1, keepdims=True)) * ~self._on_tariff
        due[:, self._owner[self._users]] += share * passed.sum(axis=1, keepdims=True)

    def _fine(self, values: np.ndarray) -> np.ndarray:
        return (
            values
            if len(values) == self._periods
            else np.repeat(values, self._periods // len(values), 0)
        )

    def _net_mw(self, schedule: Schedule) -> Floats:
        return self._fine(np.hstack([schedule.dispatch, -schedule.demand]))

    def _balancing(self, cleared: ClearingResult) -> Floats:
        """`[period, party]`, per hour."""
        assert cleared.balancing
        samples, planned = cleared.balancing, self._net_mw(cleared.schedule)
        return sum(  # type: ignore[return-value]
            chance
            * (np.hstack([samples.dispatch[:, s], -samples.demand[:, s]]) - planned)
            * samples.price[:, s, self._bus]
            for s, chance in enumerate(samples.probability)
        )

    def _prices(self, stage: str, schedule: Schedule) -> Floats:
        nodal, auctions = schedule.price[:, self._bus], self._rules.intraday
        sellers: str = self._rules.pricing.sellers
        users: str = self._rules.pricing.users
        if stage == "intraday" and auctions and auctions.pricing == "uniform":
            sellers = users = "uniform"
        if sellers == users == "nodal":
            return nodal
        price, volume = nodal.copy(), np.hstack([schedule.dispatch, schedule.demand])
        volume[volume <= 1e-6] = 0
        is_user = np.arange(len(self._bus)) >= self._users.start
        zones = np.array([bus.zone or "" for bus in self._scenario.buses])
        for side, rule in ((~is_user, sellers), (is_user, users)):
            areas = (
                [zones == zones] if rule == "uniform" else [zones == zone for zone in set(zones)]
            )
            for area in areas if rule != "nodal" else ():
                weights = volume * (area[self._bus] & (~is_user if rule == "uniform" else side))
                mean = (nodal * weights).sum(axis=1) / weights.sum(axis=1)
                mean = np.where(weights.any(axis=1), mean, schedule.price[:, area].mean(axis=1))
                one = schedule.price[:, area].max(axis=1) if rule == "zonal_highest" else mean
                price[:, side & area[self._bus]] = one[:, None]
        return price

    def _due(self, day: MarketDay, schedules: list[Schedule], prices: list[Floats]) -> Floats:
        """`[period, party]`."""
        scenario, rules, users, hours = self._scenario, self._rules, self._users, self._hours
        planned, final, count = schedules[0], schedules[-1], len(scenario.generators)
        # The meter at the last price, and each earlier position at its spread to the next price.
        due = self._net_mw(final) * prices[-1] * hours
        for schedule, price, next_price in zip(schedules, prices, prices[1:], strict=False):
            due += self._net_mw(schedule) * (price - next_price) * hours
        if day.final.balancing:
            due += self._balancing(day.final) * hours
        load = final.demand.clip(min=0)
        if rules.pricing.pay_as_bid:
            book, priced = day.day_ahead.book, np.zeros(len(self._bus), bool)
            priced[: scenario.span("renewables").stop] = ~book.price_taker[
                : scenario.span("renewables").stop
            ]
            asked = (
                self._fine(self._volumes.energy_cost(book, planned)) * len(planned.on) / len(due)
            )
            above = (self._net_mw(planned) * prices[0] * hours)[:, priced] - asked[
                :, priced[: users.start]
            ]
            due[:, priced] -= above
            due[:, users] += (
                np.nan_to_num(load / load.sum(axis=1)[:, None]) * above.sum(axis=1)[:, None]
            )
        if planned.reserve_price.any():
            rates = np.minimum(planned.reserve_price, column([rules], "price_cap").clip(min=0))
            earned = self._fine(np.einsum("tgp,tp->tg", planned.reserve, rates)) * hours * final.on
            due[:, :count] += earned
            due[:, users] -= np.nan_to_num(load / load.sum(axis=1, keepdims=True)) * earned.sum(
                axis=1, keepdims=True
            )
        regulated = np.zeros_like(final.dispatch)
        if self._regulation:
            regulated = self._regulation.earnings(day.day_ahead, final.regulation) * hours
            due[:, : users.start] += regulated
        if rules.make_whole or any(farm.strike_price is not None for farm in scenario.renewables):
            support = np.concatenate(
                [
                    self._make_whole(day.day, due, final.cost + day.final.deployment_cost(hours)),
                    self._differences(day.day, final, prices[-1]),
                ]
            )
            due[-1, : len(support)] += support
            due[-1, users] -= np.nan_to_num(load.sum(axis=0) / load.sum()) * support.sum()
        if rules.regulation:
            sellers = slice(scenario.span("renewables").stop)
            made = np.where(final.dispatch[:, sellers] > 1e-9, final.dispatch[:, sellers], 0)
            payers, mw = (users, load) if rules.regulation.paid_by == "users" else (sellers, made)
            due[:, payers] -= (
                np.nan_to_num(mw / mw.sum(axis=1)[:, None]) * regulated.sum(axis=1)[:, None]
            )
        if scenario.contracts:
            self._add_contracts(due, day.day, self._fine(planned.price), prices[0])
        if rules.recovery_band is not None:
            due -= self._recovered(planned, final, prices[-1] - prices[0], rules.recovery_band)
        if ties := scenario.tie_lines:
            profile = self._fine(self._outside.window(day.day * scenario.periods, scenario.periods))
            span, wheeling = scenario.span("tie_lines"), column(ties, "wheeling")
            due[:, span] -= (
                (final.dispatch[:, span] + final.export)
                * (profile * column(ties, "price", 0) + wheeling)
                * (0 if day.trade else hours)
            )
            due[:, span] += (
                final.export * (profile * column(ties, "export_price") - wheeling) * hours
            )
        due[:, users] -= final.demand * rules.network_tariff * hours
        due[:, users] = np.where(
            self._on_tariff, -final.demand * (rules.tariff or 0) * hours, due[:, users]
        )
        return due

    def _make_whole(self, day: int, due: Floats, cost: Floats) -> list[float]:
        scenario, periods = self._scenario, self._scenario.periods
        delivers = self._deliveries.mw(day * periods, periods).sum(axis=0)
        barred = [
            c.seller
            for c, now in zip(scenario.contracts, delivers, strict=True)
            if now and c.kind == "physical"
        ]
        begins, ends = (t.item() for t in scenario.times(day * periods, periods + 1)[[0, -1]])
        barred += [o.unit for o in self._outages if o.forced and begins < o.start < ends]
        return [
            max(cost[:, i].sum() - due[:, i].sum(), 0)
            if self._rules.make_whole and not (g.must_run or g.status_profile or g.name in barred)
            else 0.0
            for i, g in enumerate(self._scenario.generators)
        ]

    def _differences(self, day: int, final: Schedule, price: Floats) -> Floats:
        """What today adds to each farm's contract for difference."""
        scenario, span = self._scenario, self._scenario.span("renewables")

        def owed() -> Floats:
            amounts = np.zeros(len(scenario.renewables))
            for i, farm in enumerate(scenario.renewables):
                if farm.strike_price is not None and self.month[0, i] > 0:
                    alike = [other.technology == farm.technology for other in scenario.renewables]
                    mwh, value = self.month[:, alike].sum(axis=1)
                    amounts[i] = (
                        (farm.strike_price - value / mwh) * farm.strike_share * self.month[0, i]
                    )
            return amounts

        times = scenario.times((day - 1) * scenario.periods, scenario.periods + 1)
        if times[0].item().month != times[-1].item().month:
            self.month[:] = 0
        before, mwh = owed(), final.dispatch[:, span] * self._hours
        self.month += [mwh.sum(axis=0), (mwh * price[:, span]).sum(axis=0)]
        return owed() - before

    def _add_contracts(self, due: Floats, day: int, nodal: Floats, price: Floats) -> None:
        scenario = self._scenario
        mwh = (
            self._fine(self._deliveries.mw(day * scenario.periods, scenario.periods)) * self._hours
        )
        for k, contract in enumerate(scenario.contracts):
            hub = nodal[:, buses_of(scenario, [contract])[0]] if contract.bus else None
            for party, sign in (
                (self._party[contract.seller], 1),
                (self._party[contract.buyer], -1),
            ):
                due[:, party] += (
                    sign * mwh[:, k] * (contract.price - (price[:, party] if hub is None else hub))
                )

    def _recovered(self, planned: Schedule, final: Schedule, rise: Floats, band: float) -> Floats:
        farms, users, taken = self._scenario.span("renewables"), self._users, np.zeros_like(rise)
        true_load, sold = (
            (final.demand + final.shortage).clip(min=0),
            self._fine(planned.dispatch[:, farms]),
        )
        taken[:, users] = np.where(
            rise[:, users] > 0,
            self._fine(planned.demand) - (1 + band) * true_load,
            (1 - band) * true_load - self._fine(planned.demand + planned.shortage).clip(min=0),
        )
        taken[:, farms] = np.where(
            rise[:, farms] > 0,
            (1 - band) * final.dispatch[:, farms] - sold - self._fine(planned.curtailment),
            sold - (1 + band) * (final.dispatch[:, farms] + final.curtailment),
        )
        return taken.clip(min=0) * np.abs(rise) * self._hours
