"""What the simulation needs of mesa's model, made the same on mesa 3.3 and 3.5."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import mesa

from spotlab.agents.participants import Participant
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.scenario import Scenario


class DailyModel(mesa.Model):
    """A model that runs a scenario's days, and notes which participants have been removed."""

    # Hides the property of this name in mesa 3.5, whose setter would write to a frozen scenario.
    scenario: Scenario = None  # type: ignore[assignment]

    def __init__(self, scenario: Scenario, datacollector: mesa.DataCollector) -> None:
        super().__init__(rng=scenario.seed)
        self.scenario = scenario
        self.datacollector = datacollector
        self._own_collector = datacollector
        self.day = 0
        self.participants: dict[str, Participant] = {}
        self._removed: list[str] = []  # participants that retire as the next day begins
        self._unique_ids = itertools.count(1)
        self._failure: str | None = None
        for name in ("step", "run_for", "run_until"):  # mesa 3.3 has only the first
            if advance := getattr(self, name, None):
                setattr(self, name, partial(self._guarded, advance))

    def register_agent(self, agent: mesa.Agent) -> None:
        """mesa calls this for each new agent. One of your own is stepped after each day.

        Args:
            agent: The new agent.

        Raises:
            InputError: If it is a market participant, and the simulation has been made already.
        """
        if isinstance(agent, Participant) and self.participants:
            raise InputError(
                "A market participant cannot join a simulation that has been made. "
                "Put its asset in the scenario, with an outage until the day on which it enters."
            )
        self._register(agent)

    def deregister_agent(self, agent: mesa.Agent) -> None:
        """mesa calls this from `agent.remove()`. A participant retires from the next day.

        Args:
            agent: The agent that is removed.
        """
        super().deregister_agent(agent)
        if isinstance(agent, Participant):
            self._removed.append(agent.name)

    def _register(self, agent: mesa.Agent) -> None:
        """Also takes back a removed participant, under the number that it had."""
        is_returning = isinstance(agent, Participant) and bool(self.participants)
        unique_id = agent.unique_id if is_returning else next(self._unique_ids)
        super().register_agent(agent)
        # mesa 3.3 counts agents in a table keyed by model, which would keep this one for ever.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = unique_id

    def _step_own_agents(self) -> None:
        self.agents.select(lambda agent: not isinstance(agent, Participant)).do("step")

    def _collect(self) -> None:
        """Add the day's row to the data collector. Whoever replaces that fills theirs."""
        if self.datacollector is not self._own_collector:
            return
        # mesa 3.3's batch_run numbers the model's rows from 0, but finds the agents' by `steps`.
        lag = 0 if hasattr(self.datacollector, "_collection_steps") else 1
        self.steps -= lag
        try:
            self.datacollector.collect(self)
        finally:
            self.steps += lag

    def _guarded(self, advance: Callable[..., None], *args: Any, **kwargs: Any) -> None:
        """Stands outside mesa's clock, which in 3.5 silently skips all steps after an error."""
        self._refuse_after_last_day()
        self._refuse_after_failure()
        try:
            advance(*args, **kwargs)
        except BaseException as error:
            self._failure = type(error).__name__
            raise

    def _refuse_after_last_day(self) -> None:
        if self.day == self.scenario.days:
            raise InputError(f"All {self.day} days have run. Give the scenario more days.")

    def _refuse_after_failure(self) -> None:
        if self._failure:
            raise InputError(
                f"An earlier step was cut short by {self._failure}, so this simulation cannot go "
                "on. Its result() has the finished days. Make a new one, or reset the environment."
            )
