"""The runs of the paper's second case: more wind, and a larger forecast error."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from spotlab.experiments.studies.contracts.five_bus import AS_PRINTED, SEQUENTIAL
from spotlab.experiments.studies.contracts.readings import ROUNDING
from spotlab.experiments.studies.runner import Runner
from spotlab.results.result import Result
from spotlab.running import load
from spotlab.scenarios.contracts import Contract
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

FARM_MW = (100, 200, 300)
ERRORS = (0.05, 0.1, 0.15)
CENTRAL_MW = 200
CENTRAL_ERROR = 0.1
_FARM_LINES = ("19-20", "20-21", "21-22", "22-23")
_CALMEST_MW = 70  # the smallest farm, three deviations below its forecast


@dataclass(frozen=True)
class Assumption:
    """One choice of what the paper leaves open."""

    name: str
    contract_share: float  # of the load
    farm_line_mw: float | None  # the rating from bus 19 to bus 23, or None for the grid file's
    seed: int


ASSUMPTIONS: tuple[Assumption, ...] = (
    Assumption("central", contract_share=0.7, farm_line_mw=600, seed=0),
    Assumption("no contracts", contract_share=0, farm_line_mw=600, seed=1),
    Assumption("narrow lines", contract_share=0.7, farm_line_mw=None, seed=2),
)


@dataclass(frozen=True, eq=False)
class Experiment:
    """The paper's two sweeps at one assumption. All their runs share one commitment.

    Attributes:
        assumption: The assumption's name.
        runs: By each farm's capacity in MW, and the error's standard deviation.
    """

    assumption: str
    runs: Mapping[tuple[int, float], Result]

    @property
    def central(self) -> Result:
        """The run that both sweeps share."""
        return self.runs[CENTRAL_MW, CENTRAL_ERROR]

    @property
    def by_wind(self) -> dict[int, Result]:
        """The runs of Figure 4, by rising capacity."""
        return {mw: run for (mw, error), run in sorted(self.runs.items()) if error == CENTRAL_ERROR}

    @property
    def by_error(self) -> dict[float, Result]:
        """The runs of Figure 5, by rising error."""
        return {error: run for (mw, error), run in sorted(self.runs.items()) if mw == CENTRAL_MW}

    def over_wind(self, measure: Callable[[Result], float]) -> Floats:
        """A figure of each run of Figure 4."""
        return np.array([measure(run) for run in self.by_wind.values()])

    def over_error(self, measure: Callable[[Result], float]) -> Floats:
        """A figure of each run of Figure 5."""
        return np.array([measure(run) for run in self.by_error.values()])


@dataclass(frozen=True, eq=False)
class Ieee118:
    """Each list has an experiment for each assumption, and begins with the central one.

    Attributes:
        printed: The printed model, which chooses how much wind to schedule.
        at_forecast: The variant that schedules wind at its forecast.
        sequential: The printed model's central run, cleared in sequence.
    """

    printed: list[Experiment]
    at_forecast: list[Experiment]
    sequential: Result

    @property
    def results(self) -> list[Result]:
        """Every run."""
        experiments = (*self.printed, *self.at_forecast)
        return [self.sequential, *(run for each in experiments for run in each.runs.values())]


def run_ieee118(runner: Runner) -> Ieee118:
    base = load("contracts118", AS_PRINTED)
    assumptions = ASSUMPTIONS
    cases = {(mw, CENTRAL_ERROR) for mw in FARM_MW} | {(CENTRAL_MW, error) for error in ERRORS}
    if runner.reduced:
        base = _shrunk(base)
        assumptions = ASSUMPTIONS[:1]
        cases -= {(FARM_MW[-1], CENTRAL_ERROR), (CENTRAL_MW, ERRORS[0])}
    held = _with_held_commitments(runner, {each: _assuming(base, each) for each in assumptions})

    def experiment(assumption: Assumption, at_forecast: bool) -> Experiment:
        scenarios = {
            (mw, error): _with_wind(held[assumption], mw, error, at_forecast)
            for mw, error in sorted(cases)
        }
        label = f"IEEE 118, {assumption.name}{', wind at its forecast' if at_forecast else ''}"
        return Experiment(assumption.name, runner.simulate(label, scenarios))

    in_sequence = {"central": held[assumptions[0]].with_settings(SEQUENTIAL)}
    return Ieee118(
        printed=[experiment(each, at_forecast=False) for each in assumptions],
        # The narrow lines cannot carry the forecast.
        at_forecast=[
            experiment(each, at_forecast=True) for each in assumptions if each.farm_line_mw
        ],
        sequential=runner.simulate("IEEE 118, sequential", in_sequence)["central"],
    )


def unpenalised_hours(runs: Mapping[int, Result] | Mapping[float, Result]) -> Bools:
    """`[period]`: the hours in which no penalty is in an energy price, in any of these runs."""
    penalty = [abs(run.day_ahead["penalty_price"]).max("bus") for run in runs.values()]
    return np.max(penalty, axis=0) < ROUNDING


def contract_mw(scenario: Scenario) -> Floats:
    """`[period, generator]`: the floors of equation 14."""
    sold_mw = {contract.seller: contract.mw or 0.0 for contract in scenario.contracts}
    floors = [(sold_mw.get(unit.name, 0.0), "load") for unit in scenario.generators]
    return scenario.forecast(floors).window(0, scenario.periods)


def _shrunk(base: Scenario) -> Scenario:
    """Three hours of the rising morning load, with two samples and the large units alone."""
    assert base.forecasts
    day = base.forecasts.to_frame()
    settings = {"periods_per_day": 3, "rules.samples.count": 2, "rules.samples.drawn": 10}
    return base.with_settings(settings).replace(
        forecasts=day[7:10].set_axis(day.index[:3]),
        generators=[unit for unit in base.generators if unit.initial_on],
    )


def _assuming(base: Scenario, assumption: Assumption) -> Scenario:
    lines = [
        line.replace(rating_mw=assumption.farm_line_mw or line.rating_mw)
        if line.name in _FARM_LINES
        else line
        for line in base.lines
    ]
    contracts = _contracts(base, assumption.contract_share) if assumption.contract_share else []
    return base.replace(lines=lines, contracts=contracts, seed=assumption.seed)


def _contracts(base: Scenario, share: float) -> list[Contract]:
    """The large units sell in proportion to capacity, along the load as in equations 1 to 3."""
    sellers = [unit for unit in base.generators if unit.initial_on]
    peak_mw = sum(user.load_mw for user in base.users)
    sold_share = share * peak_mw / sum(unit.max_mw for unit in sellers)
    return [
        Contract(
            name=f"contract_{unit.name}",
            seller=unit.name,
            buyer=base.users[0].name,  # the buyer and the price do not enter the clearing
            price=30,
            kind="physical",
            mw=sold_share * unit.max_mw,
            profile="load",
        )
        for unit in sellers
    ]


def _with_wind(base: Scenario, mw: float, error: float, at_forecast: bool = False) -> Scenario:
    farms = [farm.replace(capacity_mw=mw, must_take=at_forecast) for farm in base.renewables]
    return base.replace(renewables=farms).with_settings({"errors.wind.sigma": error})


def _with_held_commitments(
    runner: Runner, scenarios: Mapping[Assumption, Scenario]
) -> dict[Assumption, Scenario]:
    """Fix the statuses that suit the least wind, so that every later run is an exact LP."""
    calm = {
        key: _with_wind(scenario, _CALMEST_MW, 0).with_settings({"rules.samples": False})
        for key, scenario in scenarios.items()
    }
    held = {}
    for key, result in runner.simulate("IEEE 118, commitments", calm).items():
        scenario = scenarios[key]
        assert scenario.forecasts
        forecasts = scenario.forecasts.to_frame()[: scenario.periods]
        is_on = result.day_ahead["on"]
        statuses = {
            unit.name: is_on.sel(generator=unit.name).to_numpy().astype(float)
            for unit in scenario.generators
        }
        held[key] = scenario.replace(
            forecasts=forecasts.assign(**statuses),
            generators=[unit.replace(status_profile=unit.name) for unit in scenario.generators],
        )
    return held


def load_weighted(price: Floats, result: Result) -> Floats:
    """`[period]`: the mean of `price[period, bus]`, weighted by the buses' loads."""
    scenario = result.scenario
    position = {bus.name: i for i, bus in enumerate(scenario.buses)}
    at_users = price[:, [position[user.bus] for user in scenario.users]]
    return np.average(at_users, axis=1, weights=result.day_ahead["demand"].to_numpy())
