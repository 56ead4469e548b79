"""The operator's check of self-declared contract curves (section 2.2), and a trial of it.

The paper names what the check draws on, and prints no formula. Here renewables have the room that
must-run units leave, up to their forecast. Thermal units have the rest. Where the sellers of one
type declare more than their room, each is cut in proportion.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from spotlab.experiments.studies.bilateral.printed import PERIOD_HOURS
from spotlab.experiments.studies.runner import Runner
from spotlab.results.result import Result
from spotlab.scenarios.contracts import Contract

THERMAL_SHARE = 0.75  # of capacity, which thermal units declare all day
_CONTRACT_PRICE = 300.0  # CNY/MWh. No reported figure depends on it.


def room_mw(demand_mw: pd.Series, must_run_mw: float, forecast_mw: pd.Series) -> pd.DataFrame:
    """The room for `renewable` and `thermal` contracts in each period.

    Args:
        demand_mw: The forecast load, with any planned export.
        must_run_mw: The minimum output of the thermal units that must run.
        forecast_mw: The forecast output of all farms together.
    """
    renewable_mw = (demand_mw - must_run_mw).clip(lower=0, upper=forecast_mw)
    return pd.DataFrame({"renewable": renewable_mw, "thermal": demand_mw - renewable_mw})


def accepted_mw(
    declared_mw: pd.DataFrame, type_of: Mapping[str, str], room: pd.DataFrame
) -> pd.DataFrame:
    """What the check leaves of the curves `declared_mw[period, seller]`."""
    total_mw = declared_mw.T.groupby(dict(type_of)).sum().T  # [period, type]
    kept_share = (room / total_mw).where(total_mw > room[total_mw.columns], 1.0)
    return declared_mw.apply(lambda curve: curve * kept_share[type_of[curve.name]])


@dataclass(frozen=True, eq=False)
class Trial:
    """The one-sided day, settled with several sets of contract curves.

    Attributes:
        room: The room of each type by period, in MW.
        farm_curves: The farms' contracted MW together, by period and set of curves.
        table: The contracted energy and the farms' spot charges, for each set of curves.
        runs: The result of each.
    """

    room: pd.DataFrame
    farm_curves: pd.DataFrame
    table: pd.DataFrame
    runs: dict[str, Result]


def trial(runner: Runner, day: Result) -> Trial:
    """Let farms declare their forecast, or its energy as a flat curve, with and without a check."""
    scenario = day.scenario
    farms = [farm.name for farm in scenario.renewables]
    thermal_mw = {unit.name: THERMAL_SHARE * unit.max_mw for unit in scenario.generators}
    type_of = dict.fromkeys(farms, "renewable") | dict.fromkeys(thermal_mw, "thermal")
    forecast_mw = day.day_ahead["available"].to_pandas()[farms]
    room = room_mw(
        day.day_ahead["demand"].to_pandas().sum(axis=1),
        sum(unit.min_mw for unit in scenario.generators),
        forecast_mw.sum(axis=1),
    )
    curves = {}
    for shape, farm_mw in (
        ("forecast", forecast_mw),
        ("flat", forecast_mw.assign(**forecast_mw.mean())),
    ):
        declared_mw = farm_mw.assign(**thermal_mw)
        curves[f"{shape}, unchecked"] = declared_mw
        curves[f"{shape}, checked"] = accepted_mw(declared_mw, type_of, room)

    contracts = [
        Contract(
            name=seller,
            seller=seller,
            buyer=scenario.users[0].name,  # who buys does not matter to the sellers
            price=_CONTRACT_PRICE,
            mw=1,
            profile=seller,
        )
        for seller in type_of
    ]
    assert scenario.forecasts is not None
    profiles = scenario.forecasts.to_frame()
    runs = runner.simulate(
        "Contract curves",
        {
            name: scenario.replace(contracts=contracts, forecasts=profiles.join(mw, how="inner"))
            for name, mw in curves.items()
        },
    )
    delivered_mw = {name: run.contracts().to_pandas() for name, run in runs.items()}
    rows = {}
    for name, run in runs.items():
        spot_charges = run.settlement["payment"].sel(item="day_ahead", account=farms)
        contracted_mwh = delivered_mw[name].sum() * PERIOD_HOURS
        rows[name] = {
            "Farms' contracts, MWh": contracted_mwh[farms].sum(),
            "Thermal contracts, MWh": contracted_mwh[list(thermal_mw)].sum(),
            "Farms' buy-backs, CNY": -float(spot_charges.clip(max=0).sum()),
        }
    return Trial(
        room=room,
        farm_curves=pd.DataFrame({n: mw[farms].sum(axis=1) for n, mw in delivered_mw.items()}),
        table=pd.DataFrame(rows).T.rename_axis("Curves"),
        runs=runs,
    )
