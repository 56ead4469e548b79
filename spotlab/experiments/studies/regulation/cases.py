"""The scenarios of the study: the paper's rules, and our assumptions where it prints nothing."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from spotlab.experiments.studies.regulation.published import EARNINGS, MONEY, price_level
from spotlab.results.result import Result
from spotlab.running import load
from spotlab.scenarios.scenario import Scenario

_PAPERS_RULES = {
    "rules.regulation.pays": "mileage",  # Section 2.1
    "rules.regulation.sustain_h": 0,  # equation 10 shares a store's power, and not its charge
    "rules.regulation.ramp_share": 0,  # the ramp of equation 11 limits energy alone
}
_GAP = 0.003  # no comparison of designs rests on it, since they share one commitment
_REDUCED_PERIODS = 12


@dataclass(frozen=True)
class Assumptions:
    """Inputs that the paper does not print. The last four are factors on the central case."""

    peak_mw: float = 950
    valley_share: float = 0.68  # the lowest load, as a share of the peak
    ratings: float = 1
    farms: float = 1
    storage: float = 1
    mileage_offers: float = 1


CENTRAL = "central"
CASES = {
    CENTRAL: Assumptions(),
    "peak of 850 MW": Assumptions(peak_mw=850),
    "peak of 1,000 MW": Assumptions(peak_mw=1000),
    "valley at 85% of the peak": Assumptions(valley_share=0.85),
    "a quarter of the line ratings": Assumptions(ratings=0.25),
    "farms a fifth smaller": Assumptions(farms=0.8),
    "farms a fifth larger": Assumptions(farms=1.2),
    "stores twice as large": Assumptions(storage=2),
    "mileage offers three times as high": Assumptions(mileage_offers=3),
}


def base_scenario(reduced: bool) -> Scenario:
    """`regulation39` under the paper's rules. Its reduced form has periods of two hours."""
    base = load("regulation39", {**_PAPERS_RULES, "rules.solver.gap": _GAP})
    if not reduced:
        return base
    step = base.periods // _REDUCED_PERIODS
    return base.replace(
        period_minutes=base.period_minutes * step,
        periods_per_day=_REDUCED_PERIODS,
        forecasts=_curves(base).iloc[::step].to_dict("list"),
    )


def on_day(base: Scenario, season: str, output: pd.DataFrame) -> Scenario:
    """With the farms' `output`, given by `[period, farm]` as a share of capacity.

    Each farm is sized so that its energy, at the price that Table 5 implies, earns what Table 3
    or 4 prints.
    """
    energy_mwh = EARNINGS[season] * MONEY / price_level(base, season)
    capacity_mw = energy_mwh / (output.sum() * base.period_hours)
    return base.replace(
        forecasts={"load": _curves(base)["load"].to_numpy(), **output.to_dict("list")},
        renewables=[
            farm.replace(profile=farm.name, capacity_mw=capacity_mw[farm.name])
            for farm in base.renewables
        ],
    )


def assuming(day: Scenario, assumed: Assumptions) -> Scenario:
    """The same day under these assumptions."""
    curves = _curves(day)
    shape = curves["load"]
    below_peak = (shape.max() - shape) / (shape.max() - shape.min())
    load_mw = assumed.peak_mw * (1 - (1 - assumed.valley_share) * below_peak)
    day = resized(day, {store.name: assumed.storage for store in day.storage})
    day = resized(day, {farm.name: assumed.farms for farm in day.renewables})
    dearer = assumed.mileage_offers
    return day.replace(
        forecasts=curves.assign(load=load_mw / sum(user.load_mw for user in day.users)),
        lines=[
            line.replace(rating_mw=line.rating_mw and line.rating_mw * assumed.ratings)
            for line in day.lines
        ],
        generators=[u.replace(mileage_cost=u.mileage_cost * dearer) for u in day.generators],
        storage=[u.replace(mileage_cost=u.mileage_cost * dearer) for u in day.storage],
    )


def resized(scenario: Scenario, factors: Mapping[str, float]) -> Scenario:
    """With the named farms and stores larger by these factors."""
    farms = [
        farm.replace(capacity_mw=farm.capacity_mw * factors.get(farm.name, 1))
        for farm in scenario.renewables
    ]
    sizes = ("power_mw", "energy_mwh", "min_soc_mwh", "regulation_mw")
    stores = [
        store.replace(**{size: getattr(store, size) * factors.get(store.name, 1) for size in sizes})
        for store in scenario.storage
    ]
    return scenario.replace(renewables=farms, storage=stores)


def with_statuses_of(run: Result, clearing: str = "joint") -> Scenario:
    """The run's scenario with its commitment held, which leaves a linear program and no gap."""
    scenario = run.scenario
    on = pd.DataFrame(run.day_ahead["on"].to_pandas()).astype(float)
    held = scenario.replace(
        forecasts=_curves(scenario).join(on),
        generators=[unit.replace(status_profile=unit.name) for unit in scenario.generators],
    )
    return held.with_settings({"rules.regulation.clearing": clearing})


def _curves(scenario: Scenario) -> pd.DataFrame:
    assert scenario.forecasts
    return scenario.forecasts.to_frame()
