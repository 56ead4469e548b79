"""The mesa model, in which one step is one market day, and the ways to run it."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import mesa

from spotlab.agents.choice import check_strategies, make_strategies, with_files_in
from spotlab.agents.desk import Desk
from spotlab.agents.observation import Strategy
from spotlab.agents.participants import Positions, roster
from spotlab.agents.world import World
from spotlab.market.audit import Auditor, Finding
from spotlab.market.bids import Bid
from spotlab.market.inter_provincial.records import Bulletin
from spotlab.market.operator import Operator
from spotlab.market.settlement import Settlement
from spotlab.results.recorder import Recorder
from spotlab.results.result import Result
from spotlab.scenarios import catalogue
from spotlab.scenarios.checks import SETTINGS
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.folder import locate_setting
from spotlab.scenarios.rules import Strategies
from spotlab.scenarios.scenario import Scenario


class Simulation(mesa.Model):
    """`strategies` replaces the scenario's, by an agent's name or for a whole kind of agent."""

    def __init__(
        self,
        scenario: Scenario,
        strategies: Mapping[str, Strategy] | None = None,
        *,
        audit: bool = True,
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
        self._operator, self._settlement = Operator(scenario), Settlement(scenario)
        self._world = World(scenario, self._settlement.journal.unit_account)
        self._state = self._operator.initial_state
        self._auditor = Auditor(scenario) if audit else None
        self._recorder = Recorder(scenario)
        self._last_bids: Mapping[str, Bid] = {}
        self._findings: list[Finding] = []

    def step(self) -> None:
        """One market day."""
        before, operator, world = self._state, self._operator, self._world
        if self.day == self.scenario.days:
            raise InputError(f"All {self.day} days have run. Give the scenario more days.")

        desk = self._desk()
        day_ahead = operator.clear(desk.bids, before)
        day, after = operator.deliver(self.day, day_ahead, before, desk.glimpse, desk.look)

        actual, ledger = world.actual(desk.morning, desk.bids), self._settlement.settle(day)
        earnings = world.earnings(day, before, ledger)
        if self._auditor:
            self._findings += self._auditor.check(day, ledger, actual)
        self._recorder.record_day(day, desk.morning.forecast, actual, ledger, earnings)

        evening = world.evening(day, ledger, earnings, actual)
        for agent in self.participants.values():
            agent.learn(evening)
        self.day, self._state, self._last_bids = self.day + 1, after, desk.bids
        self.running = self.day < self.scenario.days

    def bids(self) -> dict[str, Bid]:
        """What the agents would bid for the coming day. Asking draws on their random streams."""
        return self._desk().bids

    def bulletin(self) -> Bulletin | None:
        """What traders would be shown for the coming day."""
        return self._bulletin(self._desk(declared=False).bids)

    def _desk(self, declared: bool = True) -> Desk:
        morning = self._world.morning(self.day, self._state)
        desk = Desk(self.scenario, self._world, self.participants.values(), morning)
        if declared and self.scenario.rules.inter_provincial:
            desk.declare(self._bulletin(desk.bids))
        return desk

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
        strategies = {name: type(a.strategy).__name__ for name, a in self.participants.items()}
        findings = [str(finding) for finding in self._findings] if self._auditor else None
        return Result(self._recorder.tree(self.day, strategies, findings))


def load(source: str | Path, settings: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a bundled scenario, a folder or a case file. No strategy's code is run.

    `settings` replaces keys of scenario.toml, as in `{"days": 7, "rules.price_cap": 800}`.
    """
    path = catalogue.find(source)
    scenario = catalogue.read(path, settings or {})
    try:
        scenario = with_files_in(path, scenario)
        check_strategies(scenario)
    except InputError as error:
        if (path / SETTINGS).is_file():
            raise InputError(*(locate_setting(p, path) for p in error.problems)) from None
        raise
    return scenario


def simulate(
    scenario: Scenario | str | Path,
    *,
    days: int | None = None,
    seed: int | None = None,
    strategies: Mapping[str, Strategy] | None = None,
    audit: bool = True,
    on_day: Callable[[int], object] | None = None,
) -> Result:
    """Run a scenario to its end. `on_day` is told how many days are done, after each."""
    changes = {key: value for key, value in (("days", days), ("seed", seed)) if value is not None}
    model = Simulation(_with_settings(scenario, changes), strategies, audit=audit)
    while model.running:
        model.step()
        if on_day:
            on_day(model.day)
    result = model.result()
    if result.findings:
        warnings.warn(f"The audit failed. {result.findings[0]}", RuntimeWarning, stacklevel=2)
    return result


def clear(case: Scenario | str | Path, *, gap: float | None = None) -> Result:
    """One clearing at cost, of a case file or of a scenario's first day."""
    changes = {"days": 1} | ({} if gap is None else {"rules.solver.gap": gap})
    at_cost = Strategies().model_dump()
    return simulate(_with_settings(case, {**changes, "strategies": at_cost}))


def _with_settings(scenario: Scenario | str | Path, settings: Mapping[str, Any]) -> Scenario:
    if not isinstance(scenario, Scenario):
        return load(scenario, settings)
    return scenario.with_settings(settings) if settings else scenario
