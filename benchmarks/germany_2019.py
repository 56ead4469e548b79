"""Germany's day-ahead prices of 2019, fitted to January to June and judged on July to December.

The data's folder holds ASSUME's example_03 (powerplant_units.csv, storage_units.csv,
demand_df.csv, availability_df.csv and fuel_prices_df.csv), flexABLE's CBT_DE.csv, and
ENTSOE_DE_price.csv from Merit-Order-Effect. docs/calibration.md credits them. The script writes
two ordinary scenario folders, `uncalibrated` and `calibrated`, which `spotlab run` takes.

What is assumed:

- Germany is one bus with hourly periods and no unit commitment, ramps or reserves.
- Load, renewable output and cross-border flows are those that were realised, as if they had been
  forecast perfectly. Trade does not respond to the price.
- Each technology's units are grouped by efficiency. A group is two generators: its units' minimum
  load, and the rest. They pay each day's mean prices of fuel and CO2.
- Minimum load is offered below cost, since a stop is dear, and the rest with a markup. The
  discounts are written into `marginal_cost`, so the scenario's costs and profits are not true ones.
- Subsidised renewables offer in equal steps from -100 to -20 EUR/MWh, and nuclear minimum load 80
  EUR/MWh below its cost. These two are set, and not fitted.
- One share of thermal capacity is available all year: there is no list of outages.
- Plants that the list lacks (waste, industry, small CHP) give a constant output, and a heat-led
  one that follows a cosine with its peak in mid-January.
- The pumped stores are one store, which the operator schedules within each day. Only a share of
  its power bids day ahead.

The uncalibrated scenario has the two offers that are set, and nothing that is fitted: all units are
available and offer their costs. The structure and the starting values were chosen on the errors of
January to June alone.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import spotlab
from spotlab import Parameter

FIRST_HALF = ("2019-01-01", "2019-06-30")
HOURS = pd.date_range("2019-01-01", "2019-12-31 23:00", freq="h")
BUS = "DE"

# Each technology in the list of units: its name here, and its number of groups.
THERMAL = {
    "nuclear": ("nuclear", 1),
    "lignite": ("lignite", 5),
    "hard coal": ("coal", 5),
    "combined cycle gas turbine": ("ccgt", 5),
    "open cycle gas turbine": ("ocgt", 2),
    "oil": ("oil", 1),
}

RENEWABLE_OFFERS = (-100, -80, -60, -40, -20)  # EUR/MWh
NUCLEAR_MINIMUM_OFFER = {"generators.technology:nuclear_minimum.marginal_cost.add": -80}


def minimum_load_offer(technology: str, low: float, start: float) -> Parameter:
    """What is added to the cost of a technology's minimum load, in EUR/MWh."""
    key = f"generators.technology:{technology}_minimum.marginal_cost.add"
    return Parameter(low=low, high=0, start=start, keys=[key])


PARAMETERS = {
    "thermal availability": Parameter(
        low=0.65, high=1, start=0.85, keys=["generators.*.max_mw.scale"]
    ),
    "markup above minimum load": Parameter(
        low=0,
        high=0.6,
        start=0.15,
        keys=[f"strategies.technologies.{name}.markup" for name, _ in THERMAL.values()],
    ),
    "lignite minimum, EUR/MWh": minimum_load_offer("lignite", low=-80, start=-30),
    "coal minimum, EUR/MWh": minimum_load_offer("coal", low=-50, start=-10),
    "ccgt minimum, EUR/MWh": minimum_load_offer("ccgt", low=-50, start=-10),
    "unlisted constant output, MW": Parameter(
        low=0, high=10_000, start=2000, keys=["renewables.unlisted.capacity_mw"]
    ),
    "unlisted heat-led output, MW": Parameter(
        low=0, high=15_000, start=4000, keys=["renewables.unlisted_chp.capacity_mw"]
    ),
    "share of storage power": Parameter(
        low=0.02,
        high=1,
        start=0.5,
        keys=["storage.*.power_mw.scale", "storage.*.charge_mw.scale"],
    ),
}


def hourly(path: Path) -> pd.DataFrame:
    """The hourly means of a file whose quarter-hours are in CET all year."""
    return pd.read_csv(path, index_col=0, parse_dates=True).resample("h").mean().loc[HOURS]


def observed_prices(path: Path) -> pd.DataFrame:
    """The prices in CET. The file follows summer time, and repeats some days."""
    rows = pd.read_csv(path).drop_duplicates()
    times = pd.to_datetime(rows["local_datetime"], utc=True).dt.tz_localize(None)
    prices = rows["DE_price"].set_axis(times + pd.Timedelta(hours=1))
    return prices[prices.index.isin(HOURS)].sort_index().to_frame("day_ahead")


def profiles(data: Path, units: pd.DataFrame) -> pd.DataFrame:
    """Availability in shares, load and trade in MW, fuels in EUR/MWh of heat, CO2 in EUR/t."""
    fuels = [*units.loc[units["technology"].isin(THERMAL), "fuel_type"].unique(), "co2"]
    fuel_prices = hourly(data / "fuel_prices_df.csv")[fuels]
    trade = hourly(data / "CBT_DE.csv")
    return hourly(data / "availability_df.csv").assign(
        **fuel_prices.groupby(HOURS.date).transform("mean"),
        load=hourly(data / "demand_df.csv")["demand_EOM"],
        net_export=trade["Export"] - trade["Import"],
        heating=(1 + np.cos(2 * np.pi * (HOURS.day_of_year - 16) / 365)) / 2,
    )


def generators(units: pd.DataFrame) -> Iterator[spotlab.Generator]:
    """Groups of about equal capacity, from the least efficient units up."""
    for listed_as, (technology, groups) in THERMAL.items():
        fleet = units[units["technology"] == listed_as].sort_values("efficiency", kind="stable")
        middle_mw = fleet["max_power"].cumsum() - fleet["max_power"] / 2
        group_of_unit = (groups * middle_mw / fleet["max_power"].sum()).astype(int) + 1
        for number, group in fleet.groupby(group_of_unit):
            share = group["max_power"] / group["max_power"].sum()
            fuel_per_mwh = 1 / group["efficiency"]
            minimum_mw = group["min_power"].sum()
            blocks = {
                f"{technology}_minimum": minimum_mw,
                technology: group["max_power"].sum() - minimum_mw,
            }
            for block, mw in blocks.items():
                yield spotlab.Generator(
                    name=f"{block}_{number}",
                    bus=BUS,
                    technology=block,
                    max_mw=mw,
                    marginal_cost=share @ group["additional_cost"],
                    fuel_profile=group["fuel_type"].iloc[0],
                    fuel_per_mwh=share @ fuel_per_mwh,
                    emission_t_per_mwh=share @ (group["emission_factor"] * fuel_per_mwh),
                )


def renewables(units: pd.DataFrame) -> Iterator[spotlab.Renewable]:
    for name, unit in units[units["fuel_type"] == "renewable"].iterrows():
        yield spotlab.Renewable(
            name=name,
            bus=BUS,
            technology=unit["technology"],
            capacity_mw=unit["max_power"],
            profile=name,
        )
    for name, profile in (("unlisted", None), ("unlisted_chp", "heating")):
        yield spotlab.Renewable(name=name, bus=BUS, technology=name, capacity_mw=0, profile=profile)


def pumped_storage(stores: pd.DataFrame) -> spotlab.Storage:
    share = stores["max_power_discharge"] / stores["max_power_discharge"].sum()
    return spotlab.Storage(
        name="pumped_storage",
        bus=BUS,
        power_mw=stores["max_power_discharge"].sum(),
        charge_mw=stores["max_power_charge"].sum(),
        energy_mwh=stores["capacity"].sum(),
        charge_efficiency=share @ stores["efficiency_charge"],
        discharge_efficiency=share @ stores["efficiency_discharge"],
    )


def germany(data: Path) -> spotlab.Scenario:
    """The uncalibrated year, with a markup of 0 in place for the fit to change."""
    units = pd.read_csv(data / "powerplant_units.csv", index_col="name")
    at_cost = {name: {"name": "markup", "markup": 0} for name, _ in THERMAL.values()}
    return spotlab.Scenario(
        name="germany_2019",
        currency="EUR",
        start=HOURS[0].date(),
        days=365,
        rules={"commitment": "given", "carbon_price": "co2", "price_cap": 3000},
        strategies={
            "renewable": {"name": "forecast", "prices": RENEWABLE_OFFERS},
            "technologies": at_cost,
        },
        buses=[spotlab.Bus(name=BUS)],
        generators=list(generators(units)),
        renewables=list(renewables(units)),
        storage=[pumped_storage(pd.read_csv(data / "storage_units.csv"))],
        users=[
            spotlab.User(name=name, bus=BUS, load_mw=1, profile=name)
            for name in ("load", "net_export")
        ],
        forecasts=profiles(data, units),
        observed=observed_prices(data / "ENTSOE_DE_price.csv"),
    ).with_settings(NUCLEAR_MINIMUM_OFFER)


def run_from(folder: Path, scenario: spotlab.Scenario) -> pd.DataFrame:
    """Write the tables, and give the prices of an audited run that reads nothing else."""
    spotlab.save_scenario(scenario, folder)
    result = spotlab.simulate(folder)
    print(f"{folder}: audit passed: {result.summary.audit_passed}")
    return result.against_observed().prices


def report(prices: pd.DataFrame) -> None:
    year = spotlab.PriceComparison(prices, "EUR")
    spans = {
        "January to June, fitted": year.between(*FIRST_HALF),
        "July to December, judged": year.between("2019-07-01", "2019-12-31"),
        "2019, half of it fitted": year,
    }
    errors = pd.concat({label: span.errors() for label, span in spans.items()})
    print(errors.rename(index={"simulated": "calibrated"}).round(2).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path, help="the folder with the seven files")
    parser.add_argument("--out", type=Path, default=Path("results/germany_2019"))
    parser.add_argument("--runs", type=int, default=80, help="the budget of the fit")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()

    uncalibrated = run_from(given.out / "uncalibrated", germany(given.data))
    began = time.perf_counter()
    calibration = spotlab.calibrate(
        given.out / "uncalibrated",
        PARAMETERS,
        fit=FIRST_HALF,
        runs=given.runs,
        workers=given.workers,
    )
    print(f"{calibration}\nThe calibration took {time.perf_counter() - began:.0f} s.")
    calibration.trials.to_csv(given.out / "trials.csv")
    prices = run_from(given.out / "calibrated", calibration.scenario)
    prices.insert(2, "uncalibrated", uncalibrated["simulated"])
    prices.to_csv(given.out / "prices.csv")
    report(prices)


if __name__ == "__main__":
    try:
        main()
    except (FileNotFoundError, spotlab.InputError) as error:
        raise SystemExit(str(error)) from None
