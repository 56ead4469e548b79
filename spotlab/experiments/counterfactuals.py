"""A result's last days, cleared again with some bids changed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spotlab.agents.information import Actual, DayResults, Information, PreBidInfo, SettledDay
from spotlab.agents.observation import Observation
from spotlab.agents.participants import Positions
from spotlab.agents.public import PriceHistory
from spotlab.agents.strategies.levers import Action, Lever, bid_for_action
from spotlab.agents.what_if import day_ahead_only
from spotlab.market.bids import Bid, DemandBid, Offer, RegulationOffer, ReserveOffer, StorageBid
from spotlab.market.operator import Operator
from spotlab.market.records.arrays import during
from spotlab.market.records.book import Book
from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.reservoirs import ReservoirSchedule
from spotlab.market.records.state import State, Water
from spotlab.market.records.trade import Bulletin
from spotlab.market.register.reservoirs import Cascade
from spotlab.market.settlement.daily import Settlement
from spotlab.results import tables
from spotlab.results.io.tree import replayed, replayed_days
from spotlab.results.result import Result
from spotlab.scenarios.assets import Generator, Storage
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.running_costs import cost_steps
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.stages import as_delivered
from spotlab.simulation import Simulation


@dataclass(frozen=True, eq=False)
class PlayedDay:
    """A day as the agents met it, and their bids."""

    pre_bid: PreBidInfo
    bids: dict[str, Bid]
    bulletin: Bulletin | None


class Counterfactuals:
    """Clears the day-ahead market of a result's last days again, with some bids changed.

    Attributes:
        days: How many of the last days it clears.
        played: Those days.
        is_metered: Whether deviations from the schedule are settled too. That takes `metered`,
            and `rules.imbalance` with no intraday auctions.
    """

    def __init__(self, result: Result, last_days: int | None, metered: bool = False) -> None:
        if result.tree.attrs["constraints"] != "[]":
            raise InputError(
                "A result does not keep its custom constraints, so it cannot be cleared again."
            )
        self.days = _days_with_known_state(result, last_days)
        rules = result.scenario.rules
        self.is_metered = metered and bool(rules.imbalance) and not rules.intraday
        self._scenario = scenario = day_ahead_only(result.scenario)
        self._operator = Operator(scenario)
        self._settlement = Settlement(scenario)
        self._information = Information(scenario, self._settlement.journal.unit_account, ())
        self._positions = Positions(scenario)
        # Their strategies are never asked, so the run's own, which may be lost, are not loaded.
        plain = scenario.model_copy(update={"strategies": type(scenario.strategies)()})
        self._agents = Simulation(plain, audit=False).participants
        self.played = self._replayed(result)

    def _replayed(self, result: Result) -> list[PlayedDay]:
        """Also reads the day before the first, if it was kept, for what it made public."""
        played: list[PlayedDay] = []
        for day, _, actual in replayed_days(result.tree, self.days + 1):
            state = _state_before(result, day.day)
            pre_bid = self._information.pre_bid(day.day, state)
            bids = _bids_of(self._scenario, day)
            if self.is_metered and actual:
                declared_on_mw = actual.base_load - actual.load_error  # [period, user]
                overstated_mw = declared_on_mw - pre_bid.forecast.base_load
                for user, mw in zip(self._scenario.users, overstated_mw.T, strict=True):
                    bids[user.name] = replace(bids[user.name], overstated_mw=mw)  # type: ignore[arg-type]
            bulletin = self._bulletin(bids, played[-1].bids if played else None, state)
            played.append(PlayedDay(pre_bid, bids, bulletin))
            prices = (day.day_ahead.schedule.price,)
            self._information.price_history = PriceHistory(self._scenario, prices, day.day + 1)
        return played[-self.days :]

    def _bulletin(
        self, bids: dict[str, Bid], last_bids: dict[str, Bid] | None, state: State
    ) -> Bulletin | None:
        if not (rule := self._scenario.rules.inter_provincial):
            return None
        if rule.publish == "today":
            return self._operator.bulletin(bids, state)
        return self._operator.bulletin(last_bids, state, days_old=1) if last_bids else None

    def competitive_price(self) -> float:
        """The load-weighted LMP, in money per MWh, had all generators offered their costs."""
        scenario = self._scenario
        user_bus = [self._positions.bus[user.bus] for user in scenario.users]
        generators = [unit.name for unit in scenario.generators]
        paid = 0.0
        load = 0.0
        for day in self.played:
            at_cost = self.with_action(day, generators, "markup", 0)
            schedule = self._operator.clear(at_cost, day.pre_bid.state).schedule
            load_mw = schedule.demand.clip(min=0)  # [period, user]
            paid += (load_mw * schedule.price[:, user_bus]).sum()
            load += load_mw.sum()
        return paid / load

    def seen_by(self, name: str, day: PlayedDay) -> Observation:
        """What an agent knew as it bid."""
        return self._agents[name].observation(day.pre_bid, day.bulletin)

    def with_action(
        self, day: PlayedDay, agents: Sequence[str], lever: Lever, action: Action
    ) -> dict[str, Bid]:
        """Only energy changes: fixed costs, reserve and regulation stay as they were offered."""
        changed = dict(day.bids)
        for name in agents:
            seen = self.seen_by(name, day)
            old = day.bids.get(name)
            new = bid_for_action(lever, action, seen)
            if isinstance(seen.asset, Generator):
                assert isinstance(old, Offer)
                offer = replace(old, to_mw=new.to_mw, price=new.price)
                new = _indexed_at_cost(offer, seen.asset, self._scenario)
            elif isinstance(old, StorageBid):
                new = replace(new, regulation=old.regulation)
            changed |= new if isinstance(new, dict) else {name: new}  # a dict is by tie-line
        return changed

    def results(self, day: PlayedDay, bids: dict[str, Bid]) -> DayResults:
        """Clear and settle the day on these bids, as if no day had gone before it."""
        information, pre_bid = self._information, day.pre_bid
        outcome = self._operator.clear(bids, pre_bid.state)
        market = MarketDay(pre_bid.day, outcome, trade=outcome.trade)
        forecast = pre_bid.forecast
        actual = Actual(**vars(forecast), load_error=np.zeros_like(forecast.base_load))
        if self.is_metered:
            actual = information.actual(pre_bid, bids)
            market = replace(market, meters=information.meters(market, actual))
        self._settlement.forget()
        ledger = self._settlement.settle(market)
        earnings = information.earnings(market, pre_bid.state, ledger)
        settled = SettledDay(market, forecast, actual, ledger, earnings, market.meters)
        return information.results(settled, bids, pre_bid.state)

    def reward(self, name: str, results: DayResults) -> Floats:
        """`[period]`: what the agent's learner would be rewarded with, in money."""
        account = self._positions.account[name]
        profit = self._agents[name].portfolio_profit(results)
        if profit is None:
            profit = results.firm_profit_by_period[:, account]
        return profit + results.firm_stored_value[account] / len(profit)


def _days_with_known_state(result: Result, last_days: int | None) -> int:
    """Under `record_days`, the first kept days only serve to tell how the later ones begin."""
    scenario = result.scenario
    known_days = result.day_ahead.sizes["day"]
    if known_days < result.daily.sizes["day"]:
        known_days -= lead_in_days(scenario)
        if known_days < 1:
            raise InputError(
                "Too few days were kept to tell in what state the units began any of them. "
                f"Raise record_days to at least {lead_in_days(scenario) + 1}, or remove it."
            )
    return min(last_days or known_days, known_days)


def lead_in_days(scenario: Scenario) -> int:
    """How many days before a day can bear on its clearing."""
    return math.ceil(_memory_h(scenario) / (scenario.periods * scenario.period_hours))


def _memory_h(scenario: Scenario) -> float:
    """How many hours before a day can bear on its clearing."""
    one_period_h = scenario.period_hours
    spans_h = [one_period_h if scenario.storage else 0.0]
    spans_h += [one_period_h + reservoir.delay_h for reservoir in scenario.reservoirs]
    for unit in scenario.generators:
        hot, warm, cold = unit.start_costs
        spans_h += [unit.min_up_h, unit.min_down_h]
        if warm != hot:
            spans_h.append(unit.warm_after_h)
        if cold != warm:
            spans_h.append(unit.cold_after_h)
        if unit.min_profile and unit.ramp_up_mw_per_h:  # the climb to that minimum after a start
            spans_h.append(one_period_h + unit.max_mw / unit.ramp_up_mw_per_h)
        ramps = (unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h, unit.start_mw, unit.stop_mw)
        has_limit = any(limit is not None for limit in (*ramps, unit.max_starts))
        if has_limit or hot or warm or cold or unit.stop_cost:
            spans_h.append(one_period_h)
    return max(spans_h)


def _state_before(result: Result, day: int) -> State:
    """From the kept days before `day`. If some were dropped, these must span `_memory_h`."""
    scenario = result.scenario
    final = tables.stage(result.tree, tables.stages(result.tree)[-1])
    kept_days = final.sizes["day"]
    first_kept_day = result.daily.sizes["day"] - kept_days
    earlier_periods = (day - first_kept_day) * final.sizes["time"] // kept_days

    state = State.initial(scenario)
    if earlier_periods:
        earlier = final.isel(time=slice(earlier_periods))
        output_mw = earlier["dispatch"].values[:, scenario.span("generators")]
        period_h = tables.hours(scenario, final)
        state = state.after(earlier["on"].values, output_mw, earlier["soc"].values, period_h)
        state = replace(state, water=_water_after(result, earlier["dispatch"].values))
    return replace(state, minute=day * scenario.periods * scenario.period_minutes)


def _water_after(result: Result, dispatch_mw: Floats) -> Water | None:
    """The reservoirs once the last stage's first periods, with this dispatch, have passed."""
    scenario = result.scenario
    if not (water := State.initial(scenario).water):
        return None
    stored = result.tree[tables.stages(result.tree)[-1]].children[ReservoirSchedule.GROUP]
    whole_run = replayed(ReservoirSchedule, stored.to_dataset(), day=0, days=1)
    done = during(whole_run, slice(len(dispatch_mw)))
    return Cascade(as_delivered(scenario)).water_after(water, dispatch_mw, done)


def _bids_of(scenario: Scenario, day: MarketDay) -> dict[str, Bid]:
    """The day's bids, rebuilt from its recorded book."""
    book = day.day_ahead.book
    first_store = scenario.span("storage").start
    bids: dict[str, Bid] = {}
    for u, unit in enumerate(scenario.units):
        if isinstance(unit, Storage):
            bids[unit.name] = _storage_bid(book, u, store=u - first_store)
        elif isinstance(unit, Generator):
            bids[unit.name] = _indexed_at_cost(_generator_offer(book, u), unit, scenario)
        else:
            bids[unit.name] = Offer(
                book.offer_mw[:, u], book.offer_price[:, u], price_taker=book.price_taker[u]
            )
    for i, user in enumerate(scenario.users):
        blocks = (book.block_mw[:, i], book.block_price[:, i]) if book.block_mw.size else ()
        bids[user.name] = DemandBid(
            book.fixed_demand[:, i],
            *blocks,
            shift_share=book.shift_share[i],
            shift_cost=book.shift_cost[i],
        )
    if trade := day.trade:
        for i, sender in enumerate(scenario.senders):
            bids[sender.name] = Offer(trade.offer_mw[:, i], trade.offer_price[:, i])
        for i, trader in enumerate(scenario.traders):
            bids[trader] = DemandBid(trade.declared[:, i])
    return bids


def _generator_offer(book: Book, unit: int) -> Offer:
    up_price, down_price = book.reserve_offer[:, unit].T
    deploy_up_price, deploy_down_price = book.deployment_price[:, unit].T
    return Offer(
        book.offer_mw[:, unit],
        book.offer_price[:, unit],
        no_load_cost=book.no_load_cost[unit],
        start_costs=tuple(book.start_cost[unit]),
        stop_cost=book.stop_cost[unit],
        reserve=ReserveOffer(
            up_price=up_price,
            down_price=down_price,
            deploy_up_price=deploy_up_price,
            deploy_down_price=deploy_down_price,
        ),
        regulation=_regulation_offer(book, unit),
    )


def _indexed_at_cost(offer: Offer, unit: Generator, scenario: Scenario) -> Offer:
    """A book keeps no indices, so in the look-ahead an offer moves as the unit's costs do."""
    if not (unit.fuel_profile or scenario.rules.carbon_price):
        return offer
    steps = cost_steps(unit, carbon_is_priced=bool(scenario.rules.carbon_price))
    step = np.searchsorted(steps.to_mw[:-1], np.atleast_2d(offer.to_mw)[0] - 1e-9)
    return replace(
        offer, fuel_index=steps.fuel_per_mwh[step], carbon_index=steps.emission_t_per_mwh[step]
    )


def _storage_bid(book: Book, unit: int, store: int) -> StorageBid:
    offer_mw, offer_price = book.offer_mw[:, unit].T, book.offer_price[:, unit].T  # [step, period]
    size_mw, charge_price = (part[:, store].T for part in book.charge_steps())
    begins_mw = size_mw.cumsum(axis=0)[:-1]
    is_bid = size_mw[1:].any(axis=1)  # the rest is padding
    return StorageBid(
        discharge_mw=book.offer_mw[:, unit, -1],
        discharge_price=book.offer_price[:, unit, 0],
        charge_mw=book.charge_bid_mw[:, store],
        charge_price=book.charge_bid_price[:, store],
        discharge_steps=list(zip(offer_mw[:-1], offer_price[1:], strict=True)),
        charge_steps=list(zip(begins_mw[is_bid], charge_price[1:][is_bid], strict=True)),
        final_soc_mwh=book.final_soc[store],
        regulation=_regulation_offer(book, unit),
    )


def _regulation_offer(book: Book, unit: int) -> RegulationOffer:
    capacity_price, mileage_price = book.regulation_offer[:, unit].T
    return RegulationOffer(book.regulation_mw[:, unit], capacity_price, mileage_price)
