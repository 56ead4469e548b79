"""A result's last days, cleared again with some bids changed."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spotlab.agents.observation import Observation
from spotlab.agents.strategies.levers import ACTIONS, Lever, bid_for_action
from spotlab.agents.what_if import WhatIf
from spotlab.market.bids import Bid, DemandBid, Offer, RegulationOffer, ReserveOffer, StorageBid
from spotlab.market.records.arrays import during
from spotlab.market.records.book import Book
from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.reservoirs import ReservoirSchedule
from spotlab.market.records.state import State, Water
from spotlab.market.register.reservoirs import Cascade
from spotlab.results import tables
from spotlab.results.io.tree import custom_items_of, replayed, replayed_days
from spotlab.results.result import Result
from spotlab.scenarios.assets import Generator, Storage, firm_of
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.running_costs import InputPriceSeries, cost_steps
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.stages import as_delivered


class Counterfactuals:
    """Clears the day-ahead market of a result's last days again, with some offers changed.

    Attributes:
        days: How many of the last days it clears.
    """

    def __init__(self, result: Result, last_days: int | None) -> None:
        if result.tree.attrs["constraints"] != "[]":
            raise InputError(
                "A result does not keep its custom constraints, so it cannot be cleared again."
            )
        self.days = _days_with_known_state(result, last_days)
        self._scenario = result.scenario
        self._has_custom_items = bool(custom_items_of(result.tree))
        self._what_if = WhatIf(result.scenario)
        self._input_prices = InputPriceSeries(result.scenario)
        self._days = [
            (_bids_of(result.scenario, day), _state_before(result, day.day))
            for day, *_ in replayed_days(result.tree, self.days)
        ]

    def competitive_price(self) -> float:
        """The load-weighted LMP, in money per MWh, had all generators offered their costs."""
        scenario = self._scenario
        bus_position = {bus.name: i for i, bus in enumerate(scenario.buses)}
        user_bus = [bus_position[user.bus] for user in scenario.users]
        paid = 0.0
        load = 0.0
        for bids, state in self._days:
            at_cost = self._with_action(bids, state, scenario.generators, "markup", 0)
            schedule, _ = self._what_if.clear(at_cost, state)
            load_mw = schedule.demand.clip(min=0)  # [period, user]
            paid += (load_mw * schedule.price[:, user_bus]).sum()
            load += load_mw.sum()
        return paid / load

    def deviations(self, markups: Sequence[float] | None) -> pd.DataFrame:
        """By firm: its daily profit, and its gain from the best action that it could take alone."""
        if self._has_custom_items:
            raise InputError(
                "A result does not keep its custom settlement rules, so the profits of other "
                "offers cannot be worked out."
            )
        choices: list[tuple[Lever, float]] = [("markup", m) for m in markups or ACTIONS["markup"]]
        if self._scenario.rules.withholding:
            choices += [("withholding", share) for share in ACTIONS["withholding"] if share]
        units_by_firm = defaultdict(list)
        for unit in self._scenario.generators:
            units_by_firm[firm_of(unit)].append(unit)
        as_played = pd.DataFrame([self._firm_profits(*day) for day in self._days]).mean()

        rows = []
        for firm, units in units_by_firm.items():
            profit = as_played[units[0].name]
            profits = [self._mean_profit(units, lever, action) for lever, action in choices]
            gain = max(round(max(profits) - profit, 4), 0.0)
            best = choices[int(np.argmax(profits))] if gain else ("none", np.nan)
            rows.append((firm, profit, gain, *best))
        table = pd.DataFrame(rows, columns=["firm", "profit", "gain", "lever", "action"])
        return table.set_index("firm")

    def _firm_profits(self, bids: dict[str, Bid], state: State) -> dict[str, float]:
        """For each account, the profit of its whole firm."""
        _, profits = self._what_if.clear(bids, state)
        return profits

    def _mean_profit(self, units: Sequence[Generator], lever: Lever, action: float) -> np.floating:
        """A firm's mean daily profit, had all of its `units` taken the action."""
        profits = [
            self._firm_profits(self._with_action(bids, state, units, lever, action), state)[
                units[0].name
            ]
            for bids, state in self._days
        ]
        return np.mean(profits)

    def _with_action(
        self,
        bids: dict[str, Bid],
        state: State,
        units: Sequence[Generator],
        lever: Lever,
        action: float,
    ) -> dict[str, Bid]:
        """Only energy changes: fixed costs, reserve and regulation stay as they were offered."""
        scenario = self._scenario
        changed = dict(bids)
        prices = self._input_prices.window(
            state.minute // scenario.period_minutes, scenario.periods
        )
        for unit in units:
            fuel_price, carbon_price = prices.paid_by(unit)
            seen = Observation(  # a generator's levers read only its costs and the rules
                asset=unit,
                day=0,
                times=scenario.times(0, scenario.periods),
                period_hours=scenario.period_hours,
                rules=scenario.rules,
                rng=np.random.default_rng(0),
                forecast_mw=np.zeros(0),
                fuel_price=fuel_price,
                carbon_price=carbon_price,
            )
            old = bids[unit.name]
            new = bid_for_action(lever, action, seen)
            assert isinstance(old, Offer) and isinstance(new, Offer)
            offer = replace(old, to_mw=new.to_mw, price=new.price)
            changed[unit.name] = _indexed_at_cost(offer, unit, scenario)
        return changed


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
