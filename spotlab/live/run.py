"""The simulation behind the view, which turns refusals into messages."""

import copy
import logging
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from spotlab.agents.observation import Strategy
from spotlab.live.controls import Controls
from spotlab.market.errors import SolverError
from spotlab.results.result import Result
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.scenario import Scenario
from spotlab.simulation import Simulation

DETAILED_DAYS = 7  # are kept period by period, so that a long run is as quick to draw as a short


@dataclass(frozen=True, eq=False)
class Setup:
    """What every run of one view starts from."""

    scenario: Scenario
    strategies: Mapping[str, Strategy]

    @cached_property
    def controls(self) -> Controls:
        return Controls(self.scenario, self.strategies)

    def simulation(self, positions: Mapping[str, Any]) -> Simulation:
        """A new one. It gets copies of the strategies, so that no run learns from an earlier."""
        settings = self.controls.settings(positions) | {"record_days": DETAILED_DAYS}
        return Simulation(self.scenario.with_settings(settings), copy.deepcopy(self.strategies))


class LiveRun:
    """The model that mesa's page steps, and makes anew at each reset.

    The page cannot hold a `Simulation` itself: it would show a refusal as a traceback, step past
    the last day, and in mesa 3.5 take the scenario for one of mesa's own.

    Args:
        setup: The scenario and the strategies.
        **kwargs: The controls' positions, by name. mesa 3.3 insists on this argument's name.

    Attributes:
        problem: Why the settings were refused or the run stopped early, or None.
    """

    def __init__(self, setup: Setup, **kwargs: Any) -> None:
        self.setup = setup
        self.moved = setup.controls.moved(kwargs)
        self.problem: str | None = None
        self._simulation: Simulation | None = None
        self._result: Result | None = None
        self._result_day = 0
        self._lock = threading.Lock()  # the page plays in one thread, and can draw in another
        try:
            self._simulation = setup.simulation(kwargs)
        except InputError as error:
            self.problem = f"These settings are refused. {error}"

    @property
    def steps(self) -> int:
        """How many days have run."""
        return self._simulation.day if self._simulation else 0

    time = steps  # what mesa 3.5 shows

    @property
    def running(self) -> bool:
        """Whether another day can run."""
        return self.problem is None and self.steps < self.setup.scenario.days

    def step(self) -> None:
        """Run the next day, if there is one."""
        with self._lock:
            if not (self._simulation and self.running):
                return
            try:
                self._simulation.step()
            except (InputError, SolverError) as error:
                self.problem = f"Day {self.steps + 1} could not run. {error}"
            except Exception as error:  # as from a user's strategy, whose traceback they need
                self.problem = f"Day {self.steps + 1} could not run. {error!r}"
                logging.getLogger(__name__).exception(self.problem)

    def result(self) -> Result | None:
        """The days so far, with the last `DETAILED_DAYS` in detail. None before the first."""
        if self._simulation and self._result_day != self.steps:
            with self._lock:
                self._result = self._simulation.result()
                self._result_day = self.steps
        return self._result
