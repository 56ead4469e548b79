"""The search for what each firm could have gained by bidding otherwise alone."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spotlab.agents.participants import roster
from spotlab.agents.strategies.learner import Learner, Situation
from spotlab.agents.strategies.learning import QLearning
from spotlab.agents.strategies.levers import (
    ACTIONS,
    LEVERS,
    RANGES,
    WHOLE_DAY_LEVERS,
    Lever,
    check_lever,
)
from spotlab.experiments.counterfactuals import Counterfactuals
from spotlab.market.bids import DemandBid
from spotlab.results.io.tree import custom_items_of
from spotlab.results.result import Result
from spotlab.scenarios.errors import InputError, suggest
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

_COLUMNS = ["kind", "firm", "profit", "gain", "held_out_gain", "lever", "action", "not_covered"]


class Player(NamedTuple):
    """The agents of one kind that deviate together: a firm's units, or a retailer's users."""

    kind: str
    firm: str
    agents: list[str]


class Plan(NamedTuple):
    """An action for some situations, and one for the rest."""

    otherwise: float
    by_situation: dict[Situation, float]


def generators_deviations(
    result: Result, last_days: int | None, markups: Sequence[float] | None
) -> pd.DataFrame:
    """By firm: its gain day ahead from the best single markup or withholding."""
    actions = {"markup": markups or ACTIONS["markup"], "withholding": ACTIONS["withholding"][1:]}
    table = _table(result, last_days, ["generator"], actions, QLearning(), metered=False)
    return table.set_index("firm")[["profit", "gain", "lever", "action"]]


def deviations(
    result: Result,
    last_days: int | None,
    kinds: str | Sequence[str],
    actions: Mapping[Any, Sequence[float]],
    situations: Learner,
) -> pd.DataFrame:
    """By kind and firm: its gain from the best actions for the situations that a learner has."""
    if isinstance(kinds, str):
        kinds = list(LEVERS) if kinds == "all" else [kinds]
    for what, names, known in (("kind of agent", kinds, LEVERS), ("lever", actions, ACTIONS)):
        for name in names:
            if name not in known:
                cure = suggest(name, known, f"Use one of: {', '.join(known)}.")
                raise InputError(f"{name!r} is no {what}. {cure}")
    for lever, values in actions.items():
        low, high = RANGES[lever]
        if not (np.size(values) and np.ndim(values) == 1 and all(low <= v <= high for v in values)):
            raise InputError(f"Give a list of actions for {lever}, from {low:g} to {high:g}.")
    table = _table(result, last_days, kinds, actions, situations, metered=True)
    return table.set_index(["kind", "firm"])


def _table(
    result: Result,
    last_days: int | None,
    kinds: Sequence[str],
    actions: Mapping[Any, Sequence[float]],
    situations: Learner,
    metered: bool,
) -> pd.DataFrame:
    market = Counterfactuals(result, last_days, metered)
    if custom_items_of(result.tree):
        raise InputError(
            "A result does not keep its custom settlement rules, so the profits of other "
            "offers cannot be worked out."
        )
    scenario = result.scenario
    as_played = [market.results(day, day.bids) for day in market.played]
    rows = []
    for player in _players(scenario, kinds):
        profit = np.mean([market.reward(player.agents[0], day).sum() for day in as_played])
        searches = []
        not_covered = []
        for lever in LEVERS[player.kind]:
            if lever not in actions or check_lever(lever, scenario, player.kind):
                continue
            if reason := _why_not_covered(lever, player, market):
                not_covered.append(f"{lever}: {reason}")
            else:
                searches.append(_LeverSearch(market, player, lever, actions[lever], situations))
        if not (searches or not_covered):
            not_covered.append("none of its levers was asked for and allowed by the rules")
        found = _gains(searches, profit, market.days)
        rows.append((player.kind, player.firm, profit, *found, "; ".join(not_covered)))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _players(scenario: Scenario, kinds: Sequence[str]) -> Iterator[Player]:
    agents = defaultdict(list)
    for agent_class, name, asset in roster(scenario):
        if agent_class.kind in kinds:
            agents[agent_class.kind, getattr(asset, "firm", None) or name].append(name)
    return (Player(kind, firm, names) for (kind, firm), names in agents.items())


def _why_not_covered(lever: Lever, player: Player, market: Counterfactuals) -> str | None:
    if lever in ("quantile", "contract", "declaration") and not market.is_metered:
        return "deviations are settled again only under rules.imbalance with no intraday auctions"
    if lever == "shading" or (player.kind == "user" and _load_answers_to_price(player, market)):
        return "a result does not hold what its load is worth"
    return None


def _load_answers_to_price(player: Player, market: Counterfactuals) -> bool:
    """Whether a user bid to consume other than its day's load, so its bill is not all it minds."""
    for day in market.played:
        for name in player.agents:
            bid = day.bids[name]
            assert isinstance(bid, DemandBid)
            meant_mw = np.subtract(bid.mw, bid.overstated_mw)
            load_mw = market.seen_by(name, day).forecast_mw
            if np.any(bid.block_mw) or not np.isclose(meant_mw.sum(), load_mw.sum()):
                return True
    return False


class _LeverSearch:
    """One player's rewards on each day for the values of one lever.

    Each action is first tried for whole days. Those rewards suggest an action for each situation,
    and that plan is then cleared itself, since commitment and storage tie the periods together.
    """

    def __init__(
        self,
        market: Counterfactuals,
        player: Player,
        lever: Lever,
        actions: Sequence[float],
        situations: Learner,
    ) -> None:
        self.lever = lever
        self._market = market
        self._agents = player.agents
        self._actions = list(actions)
        self._cleared: dict[tuple[int, bytes], Floats] = {}
        seen = [market.seen_by(player.agents[0], day) for day in market.played]
        self._periods = seen[0].periods
        self._situations: list[dict[Situation, Bools]] = [
            {} if lever in WHOLE_DAY_LEVERS else situations.situations(s) for s in seen
        ]
        # [action, day, period]
        self._rewards = np.array(
            [[self.reward(Plan(a, {}), day) for day in range(market.days)] for a in actions]
        )

    def reward(self, plan: Plan, day: int) -> Floats:
        """`[period]`: what the plan earns on the day at this position, in money."""
        action = np.full(self._periods, float(plan.otherwise))
        for situation, periods in self._situations[day].items():
            action[periods] = plan.by_situation.get(situation, plan.otherwise)
        key = (day, action.tobytes())
        if key not in self._cleared:
            market, played = self._market, self._market.played[day]
            bids = market.with_action(
                played, self._agents, self.lever, action if np.ptp(action) else action[0]
            )
            self._cleared[key] = market.reward(self._agents[0], market.results(played, bids))
        return self._cleared[key]

    def plans(self, days: Sequence[int]) -> list[tuple[Plan, float]]:
        """The best single action and the best by situation, with their estimated total rewards."""
        totals = self._rewards[:, days].sum(axis=(1, 2))  # [action]
        single = self._actions[totals.argmax()]
        plans = [(Plan(single, {}), float(totals.max()))]
        by_situation: dict[Situation, Any] = defaultdict(float)  # each [action]
        for day in days:
            for situation, periods in self._situations[day].items():
                by_situation[situation] += self._rewards[:, day, periods].sum(axis=1)
        if len(by_situation) > 1:
            best = {s: self._actions[by_situation[s].argmax()] for s in sorted(by_situation)}
            estimate = sum(rewards.max() for rewards in by_situation.values())
            plans.append((Plan(single, best), estimate))
        return plans


def _gains(
    searches: Sequence[_LeverSearch], profit: float, days: int
) -> tuple[float, float, str, Any]:
    """The daily gain in hindsight and on held-out days, and the lever and action of the first."""
    if not searches:
        return np.nan, np.nan, "none", np.nan
    every_day = list(range(days))
    candidates = [(search, plan) for search in searches for plan, _ in search.plans(every_day)]
    profits = [
        np.mean([search.reward(plan, day).sum() for day in every_day])
        for search, plan in candidates
    ]
    gain = max(round(max(profits) - profit, 4), 0.0)
    held_out_gain = round(_held_out_profit(searches, days) - profit, 4)
    if not gain:
        return gain, held_out_gain, "none", np.nan
    search, plan = candidates[int(np.argmax(profits))]
    return gain, held_out_gain, search.lever, plan.by_situation or plan.otherwise


def _held_out_profit(searches: Sequence[_LeverSearch], days: int) -> float:
    """The mean daily profit when each day has the plan that the other days suggest."""
    if days == 1:
        return np.nan
    profits = []
    for day in range(days):
        others = [other for other in range(days) if other != day]
        suggested = [(search, *found) for search in searches for found in search.plans(others)]
        search, plan, _ = max(suggested, key=lambda candidate: candidate[2])
        profits.append(search.reward(plan, day).sum())
    return float(np.mean(profits))
