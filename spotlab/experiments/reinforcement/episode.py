"""One episode: a simulation that can show the coming day, and can be carried into a copy."""

from dataclasses import dataclass
from typing import Any

from spotlab.agents.observation import Observation
from spotlab.results.io.recorder import RecordedDays, Recorder
from spotlab.scenarios.uncertainty.outages import all_outages
from spotlab.simulation import Simulation


@dataclass(frozen=True)
class Snapshot:
    """An episode between two days, without its solvers, which cannot be pickled."""

    seed: int
    checkpoint: dict[str, Any]
    blocks: list[RecordedDays]
    recorder: Recorder


class Episode(Simulation):
    """A simulation inside an environment."""

    def upcoming(self, names: list[str]) -> list[Observation]:
        """What these agents will see when they next bid, but for a trader's bulletin."""
        pre_bid = self._information.pre_bid(self.day, self._state)
        return [self.participants[name].observation(pre_bid) for name in names]

    def take_over_models(self, earlier: "Episode") -> None:
        """Save building the clearing's models again, unless the operator's own data are drawn."""
        rules = self.scenario.rules
        has_own_draws = rules.samples or rules.intervals or rules.inter_provincial
        if has_own_draws or all_outages(self.scenario) != all_outages(earlier.scenario):
            return
        if not earlier._failure:
            self._operator = earlier._operator
            self._forget_solvers()

    def snapshot(self) -> Snapshot | None:
        """None if a day has failed, after which the episode cannot go on."""
        if self._failure:
            return None
        return Snapshot(self.scenario.seed, self.checkpoint(), self._blocks, self._recorder)

    def resume(self, snapshot: Snapshot) -> None:
        self.restore(snapshot.checkpoint)
        self._blocks = snapshot.blocks
        self._recorder = snapshot.recorder
