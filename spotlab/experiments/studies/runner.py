"""How a study does its runs: on the workers of a sweep, behind a progress bar."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from spotlab.experiments.sweeps import Sweep, sweep
from spotlab.experiments.workers import each_done, progress_bar
from spotlab.results.result import Result
from spotlab.running import simulate
from spotlab.scenarios.scenario import Scenario

Key = TypeVar("Key", bound=Hashable)
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Runner:
    """Does all the runs of one study.

    Attributes:
        client: The Dask client that they share, or None to run in this process.
        progress: Whether to show progress bars.
        reduced: Whether the study takes its reduced form, which has every step at a tiny size.
    """

    client: Any = None
    progress: bool = False
    reduced: bool = False

    def each(
        self, label: str, work: Callable[[Any], Outcome], jobs: Mapping[Key, Any]
    ) -> dict[Key, Outcome]:
        """`work(job)` for each job, in parallel. Any failure is raised.

        Args:
            label: What the progress bar counts, such as "Line ratings".
            work: A function at the top of a module. It must not return a `Result`.
            jobs: The function's argument, by a key of your choice.
        """
        outcomes = {}
        with progress_bar(shown=self.progress) as bar:
            task = bar.add_task(label, total=len(jobs))
            for position, outcome in each_done(_done, work, list(jobs.values()), 1, self.client):
                if isinstance(outcome, Exception):
                    raise outcome
                outcomes[position] = outcome
                bar.advance(task)
        return {key: outcomes[position] for position, key in enumerate(jobs)}

    def simulate(self, label: str, scenarios: Mapping[Key, Scenario]) -> dict[Key, Result]:
        """The whole, audited result of each scenario."""
        return {key: Result(tree) for key, tree in self.each(label, _whole_run, scenarios).items()}

    def sweep(self, scenario: Scenario, vary: Mapping[str, Any] | None, **options: Any) -> Sweep:
        """What `spotlab.sweep` gives with these arguments."""
        how = {"workers": 1, "client": self.client, "progress": self.progress}
        return sweep(scenario, vary, **how, **options)


def _done(work: Callable[[Any], Any], job: Any) -> Any:
    return work(job)


def _whole_run(scenario: Scenario) -> Any:
    return simulate(scenario).tree
