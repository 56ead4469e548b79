"""Chen et al. (2020): what changes when Gansu's users face nodal prices and answer to them."""

from collections.abc import Iterator, Mapping

import networkx as nx
import numpy as np
import pandas as pd

from spotlab.experiments.metrics import settling
from spotlab.experiments.studies.claims import Claim, calibrated, predicted
from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.study import Study
from spotlab.results.plotting.style import figure
from spotlab.results.report import Part
from spotlab.results.result import Result
from spotlab.running import load, simulate

ONE_SIDED = {"days": 1, "rules.demand_side": "fixed_tariff"}
DAYS = 60
EXPECTATIONS = {"naive": 1.0, "smoothed_0.3": 0.3, "smoothed_0.1": 0.1}

# Table 4: each band's first and last period, by their starts in hours, and its MWh in the
# one-sided and the two-sided market. The printed energies imply that both ends count.
BANDS = {
    "peak 08:00-11:30": ((8, 11.5), (21_472, 22_109)),
    "peak 15:00-16:00": ((15, 16), (7_806, 7_818)),
    "peak 18:30-22:00": ((18.5, 22), (21_475, 21_208)),
    "valley 23:00-07:00": ((23, 31), (42_718, 48_470)),
    "flat": (None, (41_182, 42_841)),
}
CURTAILMENT = {"wind": (19_310.83, 15_724.96), "solar": (4_118.263, 2_557.212)}  # Table 5, MWh
USER_PRICE = 339.76
BUS_PRICES = {  # Table 6
    **{"3": 252.01, "4": 227.16, "7": 225.68, "8": 223.97, "12": 226.12, "15": 218.77},
    **{"16": 208.78, "18": 212.43, "20": 186.30, "21": 211.47, "23": 170.31, "24": 203.23},
    **{"25": 194.70, "26": 213.69, "27": 253.23, "28": 203.69, "29": 193.69, "31": 189.11},
    "39": 207.02,
}
_COLUMNS = [
    "one-sided, published",
    "two-sided, published",
    "one-sided, measured",
    "two-sided, measured",
]


def band_of_period() -> np.ndarray:
    hour = np.arange(96) / 4
    band = np.full(96, "flat", object)
    for name, (span, _) in BANDS.items():
        if span:
            band[(hour - span[0]) % 24 <= span[1] - span[0]] = name
    return band


def run(runner: Runner) -> Study:
    one = simulate(load("gansu", ONE_SIDED))
    two = simulate("gansu")
    repeated = runner.simulate(
        "Run",
        {
            name: (
                load(
                    "gansu",
                    {
                        "days": DAYS,
                        "strategies.user.expectation": "smoothed",
                        "strategies.user.smoothing": weight,
                    },
                )
            )
            for name, weight in EXPECTATIONS.items()
        },
    )
    energy = _table_4(one, two)
    curtailed = _table_5(one, two)
    prices = _table_6(two)
    days = _by_day(repeated)
    claims = [
        *_volume_claims(energy, curtailed),
        *_price_claims(prices, two),
        *_settling_claims(repeated),
    ]
    tables = {"table_4": energy, "table_5": curtailed, "table_6": prices, "days": days}
    tables = {name: table.round(2).reset_index() for name, table in tables.items()}

    response = figure("Load", "MW", "Hour")
    for name, result in (("one-sided", one), ("two-sided", two)):
        response.add_scatter(
            x=np.arange(96) / 4, y=_last_day(result, "demand").sum(axis=1), name=name
        )
    courses = []
    for column, title, units in (
        ("consumption_mwh", "Consumption", "MWh a day"),
        ("user_price", "Price paid by users", "CNY/MWh"),
    ):
        courses.append(figure(title, units, "Day"))
        for name, rows in days.groupby("expectation", sort=False):
            courses[-1].add_scatter(x=rows["day"], y=rows[column], name=name.replace("_", " "))
    parts = [
        Part("Consumption, MWh (Table 4)", figures=[response], table=tables["table_4"]),
        Part("Curtailment, MWh (Table 5)", table=tables["table_5"]),
        Part("Mean nodal prices, CNY/MWh (Table 6)", table=tables["table_6"]),
        Part(
            f"{DAYS} days", "The paper lets users answer once. Here they answer every day.", courses
        ),
    ]
    lead = "Chen et al. (2020), rerun. Only the one-sided totals were fitted."
    return Study(
        title="One-sided and two-sided spot markets",
        lead=lead,
        claims=claims,
        parts=parts,
        tables=tables,
        runs={"one_sided": one, "two_sided": two, **repeated},
    )


def _last_day(result: Result, variable: str) -> pd.DataFrame:
    return result.day_ahead[variable].to_pandas().iloc[-96:]


def _with_total(rows: Mapping[str, list[float]], index: str) -> pd.DataFrame:
    table = pd.DataFrame(rows, _COLUMNS).T.rename_axis(index)
    table.loc["total"] = table.sum()
    return table


def _table_4(*markets: Result) -> pd.DataFrame:
    energy = [
        _last_day(m, "demand").sum(axis=1).groupby(band_of_period()).sum() / 4 for m in markets
    ]
    return _with_total(
        {band: [*mwh, *(e[band] for e in energy)] for band, (_, mwh) in BANDS.items()}, "band"
    )


def _table_5(*markets: Result) -> pd.DataFrame:
    energy = [_last_day(market, "curtailment").sum() / 4 for market in markets]
    rows = {
        kind: [*mwh, *(e.filter(like=kind).sum() for e in energy)]
        for kind, mwh in CURTAILMENT.items()
    }
    return _with_total(rows, "technology")


def _table_6(two: Result) -> pd.DataFrame:
    grid = nx.Graph((line.from_bus, line.to_bus) for line in two.scenario.lines)
    hops = nx.multi_source_dijkstra_path_length(
        grid, {farm.bus for farm in two.scenario.renewables}
    )
    table = pd.DataFrame({"published": BUS_PRICES}).rename_axis("bus")
    return table.assign(measured=_last_day(two, "price").mean(), lines_from_a_farm=pd.Series(hops))


def _volume_claims(energy: pd.DataFrame, curtailed: pd.DataFrame) -> Iterator[Claim]:
    yield calibrated("One-sided consumption, MWh", *energy.loc["total"].iloc[[0, 2]].round())
    yield calibrated("One-sided curtailment, MWh", *curtailed.loc["total"].iloc[[0, 2]].round())
    why = "The size depends on the curves' shapes, which the paper does not print."
    for name, row in (
        ("consumption", energy.loc["total"]),
        ("valley consumption", energy.loc["valley 23:00-07:00"]),
        ("curtailment", curtailed.loc["total"]),
        ("wind curtailment", curtailed.loc["wind"]),
        ("solar curtailment", curtailed.loc["solar"]),
    ):
        before, after = row.to_numpy().reshape(2, 2).T
        published, measured = (100 * (after / before - 1)).round(1)
        yield predicted(f"Change in {name}, %", published, measured, why, change=True)


def _price_claims(prices: pd.DataFrame, two: Result) -> Iterator[Claim]:
    price = two.settlement["user_price"]
    demand = two.day_ahead["demand"]
    before, paid = (
        np.average(price[day], weights=demand[day]) for day in (slice(96), slice(96, None))
    )
    note = (
        f"It falls from the tariff of 443.2. At the one-sided load it would be {before:.0f}: "
        "our users answer more than the paper's, and their own load lifts the price."
    )
    yield predicted("Price paid by users, CNY/MWh", USER_PRICE, paid, note)
    published, measured = prices[["published", "measured"]].mean().round(2)
    yield predicted(
        "Mean of Table 6's prices, CNY/MWh", published, measured, "As for the price paid."
    )
    near = prices["lines_from_a_farm"] <= 1
    published, measured = (prices[near].mean() - prices[~near].mean())[
        ["published", "measured"]
    ].round(1)
    note = (
        "Load buses at most one line from a farm, less the others. The paper prints no ratings. "
        f"With ours, line {two.congestion().index[0]} earns the most rent, and the solar farms at "
        "buses 31 and 39 lie on its dear side."
    )
    yield predicted(
        "Prices are lower near renewables, CNY/MWh", published, measured, note, change=True
    )


def _settling_claims(runs: Mapping[str, Result]) -> Iterator[Claim]:
    for name, result in runs.items():
        demand = settling(result, "demand")
        price = settling(result, "price")
        cycle = f", repeating every {demand.cycle_days} days" if demand.cycle_days else ""
        note = (
            f"Over the last 20 days demand swings by {demand.swing:.1%}{cycle}, "
            f"and prices by {price.swing:.1%}."
        )
        yield Claim(
            claim=f"Demand under {name.replace('_', ' ')} expectations",
            published="",
            measured=demand.verdict,
            verdict="beyond the paper",
            note=note,
        )


def _by_day(runs: Mapping[str, Result]) -> pd.DataFrame:
    frames = {}
    for name, result in runs.items():
        demand = result.day_ahead["demand"].to_numpy().reshape(DAYS, -1)
        paid = result.settlement["user_price"].to_numpy().reshape(DAYS, -1)
        frames[name] = pd.DataFrame(
            {
                "day": np.arange(1, DAYS + 1),
                "consumption_mwh": demand.sum(axis=1) / 4,
                "user_price": np.average(paid, axis=1, weights=demand),
            }
        )
    return pd.concat(frames, names=["expectation"]).droplevel(1)
