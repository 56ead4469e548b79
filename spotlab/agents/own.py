"""What an agent knows of itself: the state of its plant, and its contracts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spotlab.market.records.state import State
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class PrivateRecords:
    """Finds an agent's part of the state and the contracts. Nothing is built until one asks."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    @cached_property
    def generator_position(self) -> dict[str, int]:
        return {unit.name: i for i, unit in enumerate(self._scenario.generators)}

    @cached_property
    def reservoir_position(self) -> dict[str, int]:
        """By the name of each generator that draws on a reservoir."""
        position = {reservoir.name: i for i, reservoir in enumerate(self._scenario.reservoirs)}
        return {g.name: position[g.reservoir] for g in self._scenario.generators if g.reservoir}

    @cached_property
    def _deliveries(self) -> Deliveries:
        return Deliveries(self._scenario)

    @cached_property
    def _contracts_of(self) -> dict[str, list[int]]:
        """The positions of the contracts that each agent sees."""
        scenario = self._scenario
        agents_of = {tie.name: [tie.trader] for tie in scenario.tie_lines}
        for user in scenario.users:
            if user.firm:
                agents_of.setdefault(user.firm, []).append(user.name)
        positions: dict[str, list[int]] = {}
        for i, contract in enumerate(scenario.contracts):
            for party in (contract.seller, contract.buyer):
                for agent in agents_of.get(party, [party]):
                    positions.setdefault(agent, []).append(i)
        return positions

    def contracted(self, agent: str, times: np.ndarray) -> "Contracted":
        """The sum of an agent's contracts, in the periods of any stage that begin at `times`."""
        scenario = self._scenario
        own = self._contracts_of.get(agent)
        if not own:
            return Contracted(np.zeros(len(times)), np.full(len(times), np.nan))
        since_start = times - np.datetime64(scenario.start_time)
        period = since_start // np.timedelta64(scenario.period_minutes, "m")
        first = int(period[0])
        all_mw = self._deliveries.mw(first, int(period[-1]) - first + 1)
        own_mw = all_mw[period - first][:, own]  # [period, contract]
        mw = own_mw.sum(axis=1)
        money_per_h = own_mw @ [scenario.contracts[i].price for i in own]
        return Contracted(mw, money_per_h / np.where(mw == 0, np.nan, mw))


@dataclass(frozen=True, eq=False)
class Contracted:
    mw: Floats  # [period]
    price: Floats  # [period], in money per MWh


class Own:
    """An agent's own state and contracts, as `seen.own`.

    In every stage, the state is the one in which the market day began. What does not apply to an
    agent is None. A store's charge is `seen.soc_mwh`.

    Example:
        >>> class ShowsItself(spotlab.strategies.Cost):
        ...     def bid(self, seen):
        ...         print(seen.own.on, seen.own.contract_mw.max())
        ...         return super().bid(seen)
        >>> _ = spotlab.simulate("five_bus", days=1, strategies={"unit_3": ShowsItself()})
        True 0.0
    """

    def __init__(
        self, _records: PrivateRecords, _name: str, _state: State, _times: np.ndarray
    ) -> None:
        self._records = _records
        self._name = _name
        self._state = _state
        self._times = _times

    @property
    def on(self) -> bool | None:
        """Whether a generator was running as the day began."""
        on = self._of_generator(self._state.on)
        return None if on is None else bool(on)

    @property
    def hours_in_status(self) -> float | None:
        """For how many hours a generator had been on, or off. Infinite if that began long ago."""
        return self._of_generator(self._state.hours)

    @property
    def last_output_mw(self) -> float | None:
        """A generator's output just before the day, in MW. NaN if the scenario gives none."""
        return self._of_generator(self._state.output_mw)

    @property
    def reservoir_mwh(self) -> float | None:
        """The level of the reservoir on which a generator draws, in MWh."""
        position = self._records.reservoir_position.get(self._name)
        if position is None or self._state.water is None:
            return None
        return float(self._state.water.level_mwh[position])

    @property
    def contract_mw(self) -> Floats:
        """`[period]`: all that it has sold, or as a user bought, by contract, in MW.

        A trader sees the sum over its own tie-lines. A retailer's user also sees its retailer's
        contracts, which are for the whole portfolio.
        """
        return self._contracted.mw

    @property
    def contract_price(self) -> Floats:
        """`[period]`: those contracts' price per MWh, weighted by MW. NaN where there are none."""
        return self._contracted.price

    @cached_property
    def _contracted(self) -> Contracted:
        return self._records.contracted(self._name, self._times)

    def _of_generator(self, values: np.ndarray) -> float | None:
        position = self._records.generator_position.get(self._name)
        return None if position is None else float(values[position])
