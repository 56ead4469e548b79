"""The mesa model, in which one step is one market day."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import mesa
import numpy as np

from spotlab.agents.information import Information
from spotlab.agents.loading import make_strategies
from spotlab.agents.observation import Strategy
from spotlab.agents.participants import Positions, roster
from spotlab.agents.strategies.base import BuiltIn
from spotlab.agents.strategies.learner import Learner
from spotlab.agents.submission import BidSubmission
from spotlab.market.audit.auditor import Auditor
from spotlab.market.bids import Bid
from spotlab.market.clearing.engine import ClearingEngine
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.operator import Operator
from spotlab.market.records.ledger import accounts
from spotlab.market.records.trade import Bulletin
from spotlab.market.settlement.daily import Settlement
from spotlab.results.daily import DailyFigures
from spotlab.results.io.recorder import Block, Recorder
from spotlab.results.io.tree import RunNotes, assembled
from spotlab.results.result import Result
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

LARGEST_RECORD_GB = 8


class Simulation(mesa.Model):
    """`strategies` replaces the scenario's, by an agent's name or for a whole kind of agent."""

    # Hides the property of this name in mesa 3.5, whose setter would write to a frozen scenario.
    scenario: Scenario = None  # type: ignore[assignment]

    def __init__(
        self,
        scenario: Scenario,
        strategies: Mapping[str, Strategy] | None = None,
        *,
        audit: bool = True,
        constraints: Sequence[CustomConstraint] = (),
    ) -> None:
        super().__init__(rng=scenario.seed)
        self.scenario, self.day = scenario, 0
        chosen, positions = make_strategies(scenario, strategies or {}), Positions(scenario)
        self.participants = {
            name: agent(self, scenario, positions, name, asset, chosen[name])
            for agent, name, asset in roster(scenario)
        }
        # mesa 3.3 counts agents in a table keyed by model, which would keep this one for ever.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self._operator, self._settlement = Operator(scenario, constraints), Settlement(scenario)
        self._information = Information(
            scenario, self._settlement.journal.unit_account, constraints
        )
        self._state = self._operator.initial_state
        self._auditor = Auditor(scenario, bool(constraints)) if audit else None
        self._constraints = [getattr(make, "__name__", "constraint") for make in constraints]
        self._recorder, self._figures = Recorder(scenario), DailyFigures(scenario)
        self._blocks: list[Block] = []
        self._last_bids: Mapping[str, Bid] = {}
        self._findings: list[str] = []
        self._deciders = [
            getattr(self.participants.get(name), "strategy", None) for name in accounts(scenario)
        ]
        self.on_block: Callable[[Block], None] | None = None  # takes them, in place of memory

    def step(self) -> None:
        """One market day."""
        before, operator, information = self._state, self._operator, self._information
        if self.day == self.scenario.days:
            raise InputError(f"All {self.day} days have run. Give the scenario more days.")

        submission = self._submission()
        day_ahead = operator.clear(submission.bids, before)
        day, after = operator.deliver(
            self.day, day_ahead, before, submission.glimpse, submission.look
        )

        actual, ledger = (
            information.actual(submission.pre_bid, submission.bids),
            self._settlement.settle(day),
        )
        earnings = information.earnings(day, before, ledger)
        results = information.results(day, ledger, earnings, actual, submission.bids, before)
        if self._auditor:
            self._findings += map(str, self._auditor.check(day, ledger, actual))
        daily = self._figures.of(day, ledger, results, self._actions())
        for agent in self.participants.values():
            agent.learn(results)

        block = self._recorder.record_day(
            day, submission.pre_bid.forecast, actual, ledger, earnings, daily
        )
        self.day, self._state, self._last_bids = self.day + 1, after, submission.bids
        self.running = self.day < self.scenario.days
        if block:
            self._forget_solvers()
            (self.on_block or self._keep)(block)

    def bids(self) -> dict[str, Bid]:
        """What the agents would bid for the coming day. Asking draws on their random streams."""
        return self._submission().bids

    def bulletin(self) -> Bulletin | None:
        """What traders would be shown for the coming day."""
        return self._bulletin(self._submission(declared=False).bids)

    def _submission(self, declared: bool = True) -> BidSubmission:
        pre_bid = self._information.pre_bid(self.day, self._state)
        submission = BidSubmission(
            self.scenario, self._information, self.participants.values(), pre_bid
        )
        if declared and self.scenario.rules.inter_provincial:
            submission.declare(self._bulletin(submission.bids))
        return submission

    def _bulletin(self, bids: Mapping[str, Bid]) -> Bulletin | None:
        if not (stage := self.scenario.rules.inter_provincial):
            return None
        if stage.publish == "today":
            return self._operator.bulletin(bids, self._state)
        return (
            self._operator.bulletin(self._last_bids, self._state, days_old=1) if self.day else None
        )

    def result(self) -> Result:
        """The days that have run so far."""
        if not self.day:
            raise InputError("No day has run yet. Call step() first.")
        return Result(assembled(self.scenario, [*self._blocks, *self.unfinished()], self.notes()))

    def unfinished(self) -> list[Block]:
        return list(filter(None, [self._recorder.unfinished()]))

    def notes(self) -> RunNotes:
        strategies = {name: agent.strategy for name, agent in self.participants.items()}
        return RunNotes(
            {name: type(strategy).__name__ for name, strategy in strategies.items()},
            self._findings if self._auditor else None,
            {name: s.state() for name, s in strategies.items() if isinstance(s, Learner)},
            self._constraints,
        )

    def checkpoint(self) -> dict[str, Any]:
        """All that carries over at the end of a block of days."""
        auditor, cfds = self._auditor, self._settlement.cfds
        return {
            "day": self.day,
            "state": self._state,
            "last_bids": dict(self._last_bids) if self.scenario.rules.inter_provincial else {},
            "findings": self._findings,
            "audit": auditor and (auditor.memory, auditor.money.month),
            "cfds": cfds and cfds.month_so_far,
            "models": [auction.shape() for auction in self._operator.auctions],
            "agents": {name: agent.checkpoint() for name, agent in self.participants.items()},
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.day, self._state, self._last_bids = saved["day"], saved["state"], saved["last_bids"]
        self.running, self._findings = self.day < self.scenario.days, saved["findings"]
        if self._auditor:
            self._auditor.memory, self._auditor.money.month = saved["audit"]
        if self._settlement.cfds:
            self._settlement.cfds.month_so_far = saved["cfds"]
        for auction, shape in zip(self._operator.auctions, saved["models"], strict=True):
            if shape:
                auction.rebuild(*shape)
        for name, agent in self.participants.items():
            agent.restore(*saved["agents"][name])

    def _actions(self) -> Floats:
        actions = [getattr(strategy, "action", None) for strategy in self._deciders]
        return np.array([a if isinstance(a, int | float) else np.nan for a in actions], float)

    def _forget_solvers(self) -> None:
        """A warm basis can decide ties. Without one, a resumed run goes on as this one does."""
        self._information.what_if = None
        for holder in (*self._operator.auctions, *self._deciders):
            if isinstance(holder, ClearingEngine | BuiltIn):
                holder.forget()

    def _keep(self, block: Block) -> None:
        if not self._blocks:
            days = min(self.scenario.days, self.scenario.record_days or self.scenario.days)
            if (
                sum(a.nbytes for a in block.arrays.values()) * days / block.days
                > LARGEST_RECORD_GB * 2**30
            ):
                raise InputError(
                    f"{days} days would hold more than {LARGEST_RECORD_GB} GB. "
                    "Set record_days, or give a folder to write to."
                )
        self._blocks.append(block)
        if (kept := self.scenario.record_days) and (
            old := (self.day - kept) // self._recorder.size - 1
        ) >= 0:
            self._blocks[old] = self._blocks[old].without_detail()
