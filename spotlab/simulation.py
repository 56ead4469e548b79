"""The mesa model, in which one step is one market day."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from spotlab.agents.given import GivenStrategy
from spotlab.agents.information import Information, SettledDay
from spotlab.agents.loading import make_strategies
from spotlab.agents.participants import Participant, Positions, roster
from spotlab.agents.protocols import action_of
from spotlab.agents.public import PriceHistory
from spotlab.agents.replay_warnings import replay_warnings
from spotlab.agents.retirement import idle_bids
from spotlab.agents.strategies.base import BuiltIn
from spotlab.agents.strategies.learner import Learner
from spotlab.agents.submission import BidSubmission
from spotlab.collection import Reporters, as_dict, make_collector
from spotlab.loading import as_scenario
from spotlab.market.audit.auditor import UNAUDITED, Auditor
from spotlab.market.bids import Bid
from spotlab.market.formulation.custom import CustomConstraint, names_of
from spotlab.market.operator import Operator
from spotlab.market.records.ledger import MarketDay, accounts
from spotlab.market.records.state import State
from spotlab.market.records.trade import Bulletin
from spotlab.market.settlement.custom import CustomPayments, SettlementRules
from spotlab.market.settlement.daily import Settlement
from spotlab.mesa_model import DailyModel
from spotlab.results.daily import DailyFigures
from spotlab.results.io.recorder import RecordedDays, Recorder
from spotlab.results.io.tree import Breach, RunNotes, assembled
from spotlab.results.last_day import LastDay
from spotlab.results.result import Result
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.retirement import after_retirements
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

LARGEST_RECORD_GB = 8


class Simulation(DailyModel):
    """A scenario's agents and its operator, as a mesa model. One step is one market day.

    Removing a participant retires its asset from the next day. A `mesa.Agent` of your own is
    stepped after each day's settlement.

    After a step has raised, even at Ctrl-C, the model refuses to go on, since agents and accounts
    are left in the middle of a day. `result` still gives the finished days.

    Args:
        scenario: A scenario, or a name or a path as `load` takes it.
        strategies: Strategies that replace the scenario's, by an agent's name or for a whole kind
            of agent.
        seed: The seed of every random stream. By default, the scenario's own.
        rng: mesa's newer name for `seed`.
        settings: Changes to the scenario, as `Scenario.with_settings` takes them.
        audit: Whether to audit each day.
        constraints: Functions that each add a custom constraint to every clearing.
        settlement_rules: Functions that each add an item to the ledger, as `simulate` takes them.
        model_reporters: More columns for the `datacollector`, as `mesa.DataCollector` takes them.
        agent_reporters: The same for each agent, such as `{"profit": "profit"}`. By default, none.

    Attributes:
        datacollector: mesa's collector, with a row for each day that this model has run.
        last_day: The latest day's `price`, `real_time_price`, `dispatch`, `demand` and `figures`.
            None until this model has run a day.
        day: How many days have run.
        participants: The scenario's agents by name, with any that were removed.
        on_block: If set, it takes each finished block of recorded days, in place of memory.

    Example:
        >>> model = spotlab.Simulation(spotlab.load("five_bus", {"days": 2}))
        >>> model.step()
        >>> model.result().summary.days
        1
    """

    def __init__(
        self,
        scenario: Scenario | str | Path,
        strategies: Mapping[str, GivenStrategy] | None = None,
        *,
        seed: int | None = None,
        rng: int | None = None,
        settings: Mapping[str, Any] | None = None,
        audit: bool = True,
        constraints: Sequence[CustomConstraint] = (),
        settlement_rules: SettlementRules = (),
        model_reporters: Reporters | None = None,
        agent_reporters: Reporters | None = None,
    ) -> None:
        scenario = as_scenario(scenario, as_dict("settings", settings) | _seed_setting(seed, rng))
        super().__init__(scenario, make_collector(model_reporters, agent_reporters))
        self.last_day: LastDay | None = None
        self.on_block: Callable[[RecordedDays], None] | None = None

        chosen = make_strategies(scenario, strategies or {})
        positions = Positions(scenario)
        self.participants = {
            name: kind(self, scenario, positions, name, asset, chosen[name])
            for kind, name, asset in roster(scenario)
        }
        self._strategy_of_account = {name: chosen.get(name) for name in accounts(scenario)}

        self._is_audited = audit
        self._constraints = constraints
        self._settlement_rules = settlement_rules
        self._open_market(retired={})
        self._constraint_names = names_of(constraints)
        self._breaches: list[Breach] = []

        self._state = self._operator.initial_state
        self._last_bids: Mapping[str, Bid] = {}
        self._findings: list[str] = []
        self._recorder = Recorder(scenario)
        self._figures = DailyFigures(scenario)
        self._blocks: list[RecordedDays] = []

    def _open_market(self, retired: Mapping[str, int]) -> None:
        """Make the operator, the settlement and the audit anew, without those who have retired."""
        self._retired = dict(retired)  # by name, the first day without it
        self._in_force = scenario = after_retirements(self.scenario, retired)
        self._idle_bids = idle_bids(scenario, retired)
        # A set of its own, so that no shuffle, and no removal within a day, changes who is asked.
        place = {name: i for i, name in enumerate(self.participants)}
        present = self.agents.select(agent_type=Participant)
        self._bidders = present.sort(lambda agent: place[agent.name], ascending=True)

        constraints = self._constraints
        rules = self._settlement_rules
        self._operator = Operator(scenario, constraints)
        self._settlement = Settlement(scenario)
        self._custom_payments = CustomPayments(scenario, rules)
        self._auditor = None
        if self._is_audited:
            custom_items = self._custom_payments.names
            self._auditor = Auditor(self.scenario, bool(constraints), custom_items, retired)
        unit_account = self._settlement.journal.unit_account
        self._information = Information(scenario, unit_account, constraints, rules)

    def _retire_the_removed(self) -> None:
        """Go on in a market without them, as a resumed run would."""
        if self._removed:
            self._restore_market(self._market_checkpoint())

    def step(self) -> None:
        """Run one market day: bid, clear day ahead, deliver, settle, audit, learn and record."""
        self._refuse_after_last_day()
        before = self._state

        submission = self._collect_bids()
        day_ahead = self._operator.clear(submission.bids, before)
        self._information.publish(day_ahead.schedule.price)
        day, after = self._operator.run_later_stages(
            self.day,
            day_ahead,
            before,
            submission.intraday_update,
            submission.real_time_update,
            submission.operators_forecast(),
        )
        settled = self._settle(day, submission, before)
        self._audit(settled)
        amounts = enumerate(self._operator.breaches(settled.market, day_ahead))
        self._breaches += [(k, self.day, amount) for k, amount in amounts if amount != 0]

        results = self._information.results(settled, submission.bids, before)
        daily = self._figures.of(settled, results, self._actions())
        for agent in self.participants.values():  # a retired one's contracts are still settled
            agent.note(results)
        self._bidders.do("learn", results)

        block = self._recorder.record_day(settled, daily)
        self.day += 1
        self.running = self.day < self.scenario.days
        self._state = after
        self._last_bids = submission.bids
        if block:
            self._forget_solvers()
            (self.on_block or self._keep)(block)
        self.last_day = LastDay(self.scenario, results, daily)
        self._step_own_agents()
        self._collect()

    def _collect_bids(self, with_traders: bool = True) -> BidSubmission:
        """In an inter-provincial market, traders declare last, once they are shown the bulletin."""
        self._refuse_after_failure()
        self._retire_the_removed()
        pre_bid = self._information.pre_bid(self.day, self._state)
        submission = BidSubmission(
            self._in_force, self._information, self._bidders, pre_bid, self._idle_bids
        )
        if with_traders and self.scenario.rules.inter_provincial:
            submission.declare(self._bulletin(submission.bids))
        return submission

    def _bulletin(self, bids: Mapping[str, Bid]) -> Bulletin | None:
        if not (rule := self.scenario.rules.inter_provincial):
            return None
        if rule.publish == "today":
            bulletin = self._operator.bulletin(bids, self._state)
        elif self.day:
            old_bids = {**self._last_bids, **self._idle_bids}
            bulletin = self._operator.bulletin(old_bids, self._state, days_old=1)
        else:
            return None
        retired = tuple(name for name in self.scenario.traders if name in self._retired)
        return dataclasses.replace(bulletin, retired_traders=retired)

    def _settle(self, day: MarketDay, submission: BidSubmission, before: State) -> SettledDay:
        actual = self._information.actual(submission.pre_bid, submission.bids)
        meters = self._information.meters(day, actual)
        if self.scenario.rules.imbalance:
            day = dataclasses.replace(day, meters=meters)
        ledger = self._custom_payments.added_to(self._settlement.settle(day), day)
        earnings = self._information.earnings(day, before, ledger)
        return SettledDay(day, submission.pre_bid.forecast, actual, ledger, earnings, meters)

    def _audit(self, settled: SettledDay) -> None:
        if self._auditor:
            findings = self._auditor.check(settled.market, settled.ledger, settled.actual)
            self._findings += map(str, findings)

    def bids(self) -> dict[str, Bid]:
        """What the agents would bid for the coming day. Asking draws on their random streams."""
        return self._collect_bids().bids

    def bulletin(self) -> Bulletin | None:
        """What traders would be shown for the coming day."""
        return self._bulletin(self._collect_bids(with_traders=False).bids)

    def result(self) -> Result:
        """The days that have run so far."""
        if not self.day:
            raise InputError("No day has run yet. Call step() first.")
        return Result(assembled(self.scenario, [*self._blocks, *self.unfinished()], self.notes()))

    def unfinished(self) -> list[RecordedDays]:
        """The days that have been recorded since the last finished block, if there are any."""
        block = self._recorder.unfinished()
        return [block] if block else []

    def notes(self) -> RunNotes:
        """What a result holds beside its arrays: strategies, findings, and what was learned."""
        strategies = {name: agent.strategy for name, agent in self.participants.items()}
        return RunNotes(
            strategies={name: type(strategy).__name__ for name, strategy in strategies.items()},
            findings=self._findings if self._auditor else None,
            learned={name: s.state() for name, s in strategies.items() if isinstance(s, Learner)},
            constraints=self._constraint_names,
            breaches=self._breaches,
            custom_items=self._custom_payments.names,
            warnings=self._replay_warnings,
            retired={name: day for name, day in self._retired.items() if day < self.day},
        )

    @cached_property
    def _replay_warnings(self) -> list[str]:
        strategies = {name: agent.strategy for name, agent in self.participants.items()}
        return replay_warnings(self.scenario, strategies)

    def checkpoint(self) -> dict[str, Any]:
        """All that carries over at the end of a block of days."""
        self._refuse_after_failure()
        return {
            **self._market_checkpoint(),
            "agents": {name: agent.checkpoint() for name, agent in self.participants.items()},
            "shown": {name: agent.shown() for name, agent in self.participants.items()},
        }

    def _market_checkpoint(self) -> dict[str, Any]:
        return {
            "day": self.day,
            "retired": self._retired | dict.fromkeys(self._removed, self.day),
            "state": self._state,
            "last_bids": dict(self._last_bids) if self.scenario.rules.inter_provincial else {},
            "prices": self._information.price_history.days,
            "findings": self._findings,
            "breaches": self._breaches,
            **self._settlement.checkpoint(),
            **(self._auditor.checkpoint() if self._auditor else UNAUDITED),
            "models": [engine.shape() for engine in self._operator.engines],
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Go on from a checkpoint.

        Args:
            saved: What `checkpoint` returned, in a simulation of the same scenario.
        """
        retired = saved.get("retired", {})
        for name, agent in self.participants.items():
            agent.restore(*saved["agents"][name])
            for attribute, value in saved.get("shown", {}).get(name, {}).items():
                setattr(agent, attribute, value)
            if name in retired:
                agent.remove()
            elif agent not in self.agents:
                self._register(agent)
        self.last_day = None
        self._restore_market(saved)

    def _restore_market(self, saved: Mapping[str, Any]) -> None:
        self._removed.clear()
        if (retired := saved.get("retired", {})) != self._retired:
            self._open_market(retired)
        self.day = saved["day"]
        self.running = self.day < self.scenario.days
        self._state = saved["state"]
        self._last_bids = saved["last_bids"]
        prices = tuple(saved.get("prices", ()))
        self._information.price_history = PriceHistory(self.scenario, prices, self.day)
        self._findings = saved["findings"]
        self._breaches = saved.get("breaches", [])
        self._settlement.restore(saved)
        if self._auditor:
            self._auditor.restore(saved)
        for engine, shape in zip(self._operator.engines, saved["models"], strict=True):
            if shape:
                engine.rebuild(*shape)

    def _actions(self) -> Floats:
        """`[account]`: the action that each strategy took, or NaN if it chooses among none."""
        strategies = self._strategy_of_account | dict.fromkeys(self._retired)
        return np.array([action_of(strategy) for strategy in strategies.values()], float)

    def _forget_solvers(self) -> None:
        """A warm basis can decide ties. Without one, a resumed run goes on as this one does."""
        self._information.what_if = None
        for engine in self._operator.engines:
            engine.forget()
        for strategy in self._strategy_of_account.values():
            if isinstance(strategy, BuiltIn):
                strategy.forget()

    def _keep(self, block: RecordedDays) -> None:
        """Hold a block in memory, and drop the detail of one that `record_days` has left behind."""
        if not self._blocks:
            self._refuse_too_large_a_record(block)
        self._blocks.append(block)
        if kept_days := self.scenario.record_days:
            outdated = (self.day - kept_days - self._blocks[0].first) // self._recorder.size - 1
            if outdated >= 0:
                self._blocks[outdated] = self._blocks[outdated].without_detail()

    def _refuse_too_large_a_record(self, first: RecordedDays) -> None:
        days = min(self.scenario.days, self.scenario.record_days or self.scenario.days)
        bytes_a_day = sum(array.nbytes for array in first.arrays.values()) / first.days
        if bytes_a_day * days > LARGEST_RECORD_GB * 2**30:
            raise InputError(
                f"{days} days would hold more than {LARGEST_RECORD_GB} GB. "
                "Set record_days, or give a folder to write to."
            )


def _seed_setting(seed: int | None, rng: int | None) -> dict[str, Any]:
    if seed is not None and rng is not None:
        raise InputError("seed and rng mean the same. Give one of them.")
    given = rng if seed is None else seed
    if isinstance(given, np.integer):
        return {"seed": int(given)}
    return {} if given is None else {"seed": given}
