"""The runs of the paper's first case, at each value of the inputs that it does not print."""

from dataclasses import dataclass

import numpy as np

from spotlab.experiments.studies.contracts import published
from spotlab.experiments.studies.contracts.readings import dispatch_mw, energy_price
from spotlab.experiments.studies.runner import Runner
from spotlab.results.result import Result
from spotlab.running import load
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

AS_PRINTED = {
    "rules.samples.weights": "bins",  # equation 5
    "rules.samples.contract_floors": "schedule",  # equation 14
}
SEQUENTIAL = {"rules.samples.clearing": "sequential"}
EQUAL_WEIGHTS = {"rules.samples.weights": "equal"}


@dataclass(frozen=True)
class Assumption:
    """One choice of what the paper leaves open."""

    forecast_scale: float = 1.0  # of the mean of Table 3's wind schedules
    seed: int = 0
    unit_2_floor_mw: float = 180  # in period 1, where Table 2 prints 200 and Table 3 gives 180


# The paper calls its wind schedule cautious, so the forecast lies 0 to 2 deviations above it.
ASSUMPTIONS: tuple[Assumption, ...] = (
    *(Assumption(scale, seed) for scale in (1.0, 1.1, 1.2) for seed in (0, 1, 2)),
    Assumption(unit_2_floor_mw=200),
)
RANGE = (
    "The range covers a wind forecast of 1, 1.1 and 1.2 times Table 3's schedule with three draws "
    "of the samples each, and Table 2's floor of 200 MW for unit 2."
)


@dataclass(frozen=True, eq=False)
class FiveBus:
    """Each list has a result for each assumption, and begins with the central one.

    Attributes:
        by_share: Joint clearing with the `high` share of contracts, the `low` one, and `none`.
        sequential: Sequential clearing with the high share.
        equally_weighted: Joint clearing with the high share, and draws of equal weight.
        fully_covered: The central sequential clearing, with reserve for all seven bins.
    """

    by_share: dict[str, list[Result]]
    sequential: list[Result]
    equally_weighted: list[Result]
    fully_covered: Result

    @property
    def by_design(self) -> dict[str, list[Result]]:
        """The two designs of Table 4."""
        return {"joint": self.by_share["high"], "sequential": self.sequential}

    @property
    def results(self) -> list[Result]:
        """Every run."""
        joint = [result for results in self.by_share.values() for result in results]
        return [*joint, *self.sequential, *self.equally_weighted, self.fully_covered]


def run_five_bus(runner: Runner) -> FiveBus:
    base = load("contracts5", AS_PRINTED)
    assumptions = ASSUMPTIONS
    if runner.reduced:
        base = base.with_settings({"rules.samples.drawn": 30})
        assumptions = ASSUMPTIONS[:1]
    low = [c.replace(profile=f"low_{i}") for i, c in enumerate(base.contracts, start=1)]
    scenarios = {("covered", 0): _covering_every_bin(base, 10 if runner.reduced else 200)}
    for number, assumption in enumerate(assumptions):
        high = _assuming(base, assumption)
        scenarios["high", number] = high
        scenarios["low", number] = high.replace(contracts=low)
        scenarios["none", number] = high.replace(contracts=())
        scenarios["sequential", number] = high.with_settings(SEQUENTIAL)
    results = runner.simulate("Five buses", scenarios)

    def runs_of(name: str) -> list[Result]:
        return [results[name, number] for number in range(len(assumptions))]

    by_share = {share: runs_of(share) for share in published.DISPATCH_MW}
    equal = {each: _assuming(base, each).with_settings(EQUAL_WEIGHTS) for each in assumptions}
    equally_weighted = list(runner.simulate("Five buses, equal weights", equal).values())
    return FiveBus(by_share, runs_of("sequential"), equally_weighted, results["covered", 0])


def _assuming(base: Scenario, assumption: Assumption) -> Scenario:
    assert base.forecasts
    forecasts = base.forecasts.to_frame().copy()
    forecasts["wind"] *= assumption.forecast_scale
    forecasts.loc[forecasts.index[0], "high_2"] = assumption.unit_2_floor_mw
    return base.replace(forecasts=forecasts, seed=assumption.seed)


def _covering_every_bin(base: Scenario, count: int) -> Scenario:
    """Sequential clearing that may shed no load. Of 200 strata, one lies in the lowest bin."""
    samples = {"count": count, "drawn": count, "method": "latin_hypercube", "weights": "equal"}
    settings = {f"rules.samples.{key}": value for key, value in samples.items()}
    return base.with_settings({**settings, **SEQUENTIAL, "rules.penalties.shortage": 100_000})


def revenues(result: Result) -> dict[str, Floats]:
    """Each seller's revenue in USD, on the contract quantities that Table 5 settles."""
    scenario = result.scenario
    buses = [bus.name for bus in scenario.buses]
    price = energy_price(result)[:, [buses.index(unit.bus) for unit in scenario.units]]
    contract_price = np.array([contract.price for contract in scenario.contracts])
    sellers = [unit.name for unit in scenario.units]
    items = {
        "contract": published.SETTLED_CONTRACT_MW.sum(axis=0) * contract_price,
        "energy": ((dispatch_mw(result) - published.SETTLED_CONTRACT_MW) * price).sum(axis=0),
        "reserve": result.statements()["balancing"][sellers].to_numpy(float),
    }
    return {**items, "total": np.sum(list(items.values()), axis=0)}
