"""The paper's measures, read from the study's runs."""

import numpy as np
import pandas as pd

from spotlab.experiments.studies.regulation.cases import CENTRAL
from spotlab.experiments.studies.regulation.published import EARNINGS, MONEY, SENSITIVITY, kind_of
from spotlab.experiments.studies.regulation.runs import Runs
from spotlab.results import tables as read
from spotlab.results.result import Result
from spotlab.scenarios.series import Bools

LEAST_MW = 1e-4  # less than this is rounding
LEAST_GAIN = 1 / MONEY  # one CNY


def by_unit(run: Result, variable: str) -> pd.DataFrame:
    """`[period, unit]`: a variable of the day-ahead schedule."""
    return pd.DataFrame(run.day_ahead[variable].to_pandas())


def energy_mwh(run: Result, variable: str = "dispatch") -> pd.Series:
    """Each unit's total of a variable in MW over the day."""
    return by_unit(run, variable).sum() * run.scenario.period_hours


def capacity_factors(run: Result) -> pd.Series:
    """Each thermal unit's mean output, as a share of its highest."""
    max_mw = pd.Series({unit.name: unit.max_mw for unit in run.scenario.generators})
    return by_unit(run, "dispatch")[max_mw.index].mean() / max_mw


def hour_of_day(run: Result) -> pd.Series:
    """The hour at which each period begins."""
    times = run.day_ahead.indexes["time"]
    return pd.Series(times.hour + times.minute / 60, times)


def is_penalised(run: Result) -> Bools:
    """`[period]`: whether the penalty of a broken limit is part of any energy price."""
    return np.asarray((abs(run.day_ahead["penalty_price"]) > read.BINDING).any("bus"))


def is_short_of_regulation(run: Result) -> Bools:
    """`[period]`: whether capacity or mileage is missing."""
    return np.asarray((run.day_ahead["regulation_shortage"] > LEAST_MW).any("service"))


def periods_with_stores_passed_over(run: Result) -> int:
    """In how many periods a thermal unit regulates while a store could hold more."""
    held_mw = by_unit(run, "regulation")
    output_mw = by_unit(run, "dispatch").abs()
    has_room = pd.Series(False, held_mw.index)
    for store in run.scenario.storage:
        most_mw = (store.power_mw - output_mw[store.name]).clip(upper=store.regulation_mw)
        has_room |= most_mw - held_mw[store.name] > LEAST_MW
    thermal_regulates = held_mw.filter(like="thermal").sum(axis=1) > LEAST_MW
    return int((thermal_regulates & has_room).sum())


def earnings(run: Result) -> pd.Series:
    """As in Tables 2 to 5, in 10,000 CNY: thermal units' profit, and the others' net revenue.

    A period that is short of regulation pays the dearest accepted offer, and not our penalty.
    """
    statements = run.statements().loc[EARNINGS.index]
    earned = statements["profit"].where(statements["kind"] == "generator", statements["revenue"])
    return (earned - _mileage_paid_by_penalty(run)) / MONEY


def _mileage_paid_by_penalty(run: Result) -> pd.Series:
    scenario = run.scenario
    providers = [*scenario.generators, *scenario.storage]
    names = [unit.name for unit in providers]
    is_short = is_short_of_regulation(run)
    held_mw = by_unit(run, "regulation").loc[is_short, names]
    ranked_offer = [unit.mileage_cost / unit.performance for unit in providers]
    dearest_offer = ((held_mw > LEAST_MW) * ranked_offer).max(axis=1)
    paid_mileage = held_mw * [unit.mileage_ratio * unit.performance for unit in providers]
    due = paid_mileage.mul(dearest_offer, axis=0).sum() * scenario.period_hours
    payment = run.tree["settlement"].to_dataset()["payment"]
    paid = payment.sel(item="regulation_mileage", account=names).isel(time=is_short).sum("time")
    return (paid.to_series() - due).reindex(EARNINGS.index, fill_value=0)


def joint_against_apart(runs: Runs) -> pd.DataFrame:
    """What joint clearing saves, and who gains by it, for each case and order."""
    rows = []
    for (case, order), apart in runs.apart.items():
        joint = runs.joint[case, "summer"]
        gain = earnings(joint) - earnings(apart)
        used_mw = by_unit(joint, "dispatch").abs() + by_unit(joint, "regulation")
        takes_part = used_mw.max() > LEAST_MW
        saving = apart.day_ahead["objective"] - joint.day_ahead["objective"]
        more_curtailed = energy_mwh(apart, "curtailment") - energy_mwh(joint, "curtailment")
        rows.append(
            {
                "case": case,
                "order": order,
                "saving_cny": saving.item(),
                "periods_short": int(is_short_of_regulation(apart).sum()),
                "units": int(takes_part.sum()),
                "units_that_gain": int((gain[takes_part] > LEAST_GAIN).sum()),
                "kinds_that_gain": int((gain.groupby(kind_of).sum() > LEAST_GAIN).sum()),
                "total_gain_cny": gain.sum() * MONEY,
                "curtailment_saved_mwh": more_curtailed.sum(),
            }
        )
    return pd.DataFrame(rows)


def outcomes(runs: Runs) -> pd.DataFrame:
    """Joint clearing by case and season, with each kind's earnings in 10,000 CNY."""
    rows = []
    for (case, season), run in runs.joint.items():
        day_ahead = run.day_ahead
        rows.append(
            {
                "case": case,
                "season": season,
                **earnings(run).groupby(kind_of).sum().to_dict(),
                "mean_price": read.mean_price(day_ahead).mean(),
                "curtailed_mwh": energy_mwh(run, "curtailment").sum(),
                "lines_binding": int(read.ever_binds(day_ahead["shadow_price"]).sum()),
                "periods_penalised": int(is_penalised(run).sum()),
                "gap_percent": 100 * (1 - day_ahead["bound"] / day_ahead["objective"]).item(),
            }
        )
    return pd.DataFrame(rows)


def sensitivities(runs: Runs) -> pd.DataFrame:
    """How prices move when each unit is larger, in % of the mean price.

    `absolute` is the mean size of the change in each period, and `signed` the change in the day's
    mean. Periods in which a penalty sets a price, before or after, are left out.
    """
    summer = runs.joint[CENTRAL, "summer"]
    rows = []
    for unit, larger in runs.larger.items():
        is_kept = ~(is_penalised(summer) | is_penalised(larger))
        before = read.mean_price(summer.day_ahead)[is_kept]
        after = read.mean_price(larger.day_ahead)[is_kept]
        change = 100 * (after - before) / before.mean()
        left_out = int((~is_kept).sum())
        rows.append((unit, SENSITIVITY[unit], change.abs().mean(), change.mean(), left_out))
    columns = ["unit", "published", "absolute", "signed", "periods_left_out"]
    return pd.DataFrame(rows, columns=columns)


def admm_history(runs: Runs) -> pd.DataFrame:
    """A row for each iteration."""
    history = runs.admm.tree["day_ahead/admm"]
    return pd.DataFrame({str(name): values[0] for name, values in history.data_vars.items()})
