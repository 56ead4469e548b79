"""A result's last days, cleared again with some bids changed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spotlab.agents.observation import Observation
from spotlab.agents.strategies.levers import ACTIONS, Lever, pulled
from spotlab.agents.what_if import WhatIf
from spotlab.market.bids import Bid, DemandBid, Offer, RegulationOffer, ReserveOffer, StorageBid
from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.state import State
from spotlab.results import tables
from spotlab.results.io.tree import replayed_days
from spotlab.results.result import Result
from spotlab.scenarios.assets import Generator, firm_of
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.scenario import Scenario


class Counterfactuals:
    def __init__(self, result: Result, last_days: int | None) -> None:
        if result.tree.attrs["constraints"] != "[]":
            raise InputError(
                "A result does not keep your own constraints, so it cannot be cleared again."
            )
        self._scenario, self._trials = result.scenario, WhatIf(result.scenario)
        self._days = [
            (_bids_of(result.scenario, day), _state_before(result, day.day))
            for day, *_ in replayed_days(result.tree, last_days)
        ]

    def competitive_price(self) -> float:
        scenario, paid, load = self._scenario, 0.0, 0.0
        bus = {bus.name: i for i, bus in enumerate(scenario.buses)}
        for bids, state in self._days:
            schedule = self._trials.clear(
                self._changed(bids, scenario.generators, "markup", 0), state
            )[0]
            mw = schedule.demand.clip(min=0)
            paid += (mw * schedule.price[:, [bus[user.bus] for user in scenario.users]]).sum()
            load += mw.sum()
        return paid / load

    def deviations(self, markups: Sequence[float] | None) -> pd.DataFrame:
        choices: list[tuple[Lever, float]] = [("markup", m) for m in markups or ACTIONS["markup"]]
        if self._scenario.rules.withholding:
            choices += [("withholding", share) for share in ACTIONS["withholding"][1:]]
        firms, rows = defaultdict(list), []
        for unit in self._scenario.generators:
            firms[firm_of(unit)].append(unit)
        played = pd.DataFrame([self._trials.clear(*day)[1] for day in self._days]).mean()
        for firm, units in firms.items():
            name = units[0].name
            profits = [
                np.mean(
                    [
                        self._trials.clear(self._changed(bids, units, *choice), state)[1][name]
                        for bids, state in self._days
                    ]
                )
                for choice in choices
            ]
            gain = max(round(max(profits) - played[name], 4), 0.0)
            best = choices[int(np.argmax(profits))] if gain else ("none", np.nan)
            rows.append((firm, played[name], gain, *best))
        return pd.DataFrame(rows, columns=["firm", "profit", "gain", "lever", "action"]).set_index(
            "firm"
        )

    def _changed(
        self, bids: dict[str, Bid], units: Sequence[Generator], lever: Lever, value: float
    ) -> dict[str, Bid]:
        """Only energy changes: fixed costs, reserve and regulation stay as they were offered."""
        scenario, changed = self._scenario, dict(bids)
        for unit in units:
            times = scenario.times(0, scenario.periods)
            seen = Observation(
                unit,
                0,
                times,
                scenario.period_hours,
                scenario.rules,
                np.random.default_rng(0),
                np.zeros(0),
            )
            old, new = bids[unit.name], pulled(lever, value, seen)
            assert isinstance(old, Offer) and isinstance(new, Offer)
            changed[unit.name] = replace(old, to_mw=new.to_mw, price=new.price)
        return changed


def _state_before(result: Result, day: int) -> State:
    """From the days that were kept, of which the first begins as the run did."""
    scenario, final = result.scenario, tables.stage(result.tree, tables.stages(result.tree)[-1])
    kept, state = final.sizes["day"], State.initial(scenario)
    earlier = (day - result.daily.sizes["day"] + kept) * final.sizes["time"] // kept
    if earlier:
        on, output, soc = (final[name].values[:earlier] for name in ("on", "dispatch", "soc"))
        state = state.after(on, output[:, : len(state.on)], soc, tables.hours(scenario, final))
    return replace(state, minute=day * scenario.periods * scenario.period_minutes)


def _bids_of(scenario: Scenario, day: MarketDay) -> dict[str, Bid]:
    book, stores, bids = day.day_ahead.book, scenario.span("storage"), dict[str, Bid]()
    for u, unit in enumerate(scenario.units):
        mw, price = book.offer_mw[:, u], book.offer_price[:, u]
        regulation = RegulationOffer(book.regulation_mw[:, u], *book.regulation_offer[:, u].T)
        if u >= stores.start:
            s = u - stores.start
            bids[unit.name] = StorageBid(
                discharge_mw=mw[:, -1],
                discharge_price=price[:, 0],
                charge_mw=book.charge_bid_mw[:, s],
                charge_price=book.charge_bid_price[:, s],
                final_soc_mwh=book.final_soc[s],
                regulation=regulation,
            )
        elif isinstance(unit, Generator):
            (up, down), (rise, fall) = book.reserve_offer[:, u].T, book.deployment_price[:, u].T
            bids[unit.name] = Offer(
                mw,
                price,
                no_load_cost=book.no_load_cost[u],
                start_costs=tuple(book.start_cost[u]),
                stop_cost=book.stop_cost[u],
                reserve=ReserveOffer(
                    up_price=up, down_price=down, deploy_up_price=rise, deploy_down_price=fall
                ),
                regulation=regulation,
            )
        else:
            bids[unit.name] = Offer(mw, price, price_taker=book.price_taker[u])
    for i, user in enumerate(scenario.users):
        blocks = (book.block_mw[:, i], book.block_price[:, i]) if book.block_mw.size else ()
        bids[user.name] = DemandBid(book.fixed_demand[:, i], *blocks)
    if trade := day.trade:
        for i, sender in enumerate(scenario.senders):
            bids[sender.name] = Offer(trade.offer_mw[:, i], trade.offer_price[:, i])
        bids |= {name: DemandBid(trade.declared[:, i]) for i, name in enumerate(scenario.traders)}
    return bids
