"""The study's tables, and the paper's figures redrawn from the central case."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from spotlab.experiments.studies.bilateral import headlines
from spotlab.experiments.studies.bilateral.assumptions import CENTRAL, RANGES, Assumptions
from spotlab.experiments.studies.bilateral.declared_curves import Trial
from spotlab.experiments.studies.bilateral.markets import Case
from spotlab.experiments.studies.bilateral.printed import (
    BUS_PRICE,
    CONSUMPTION_MWH,
    CURTAILMENT_MWH,
    HOUR,
    PERIOD_HOURS,
)
from spotlab.experiments.studies.bilateral.verdicts import Evidence
from spotlab.results.plotting.style import figure
from spotlab.results.report import Part
from spotlab.results.result import Result
from spotlab.scenarios.rules import Rules

_INPUTS = (
    "Printed: the units (Table 1), their offers (Table 2), the elasticities (Table 3) and both "
    "tariffs. Corrected: Table 3's elasticities are read as negative, and equation 1 as "
    "ΔQ = diag(Q0) · E · ΔP / P0, with a diagonal E. Derived: the load curve, from the one-sided "
    "energies of Table 4. Fitted in every case: the levels of wind and sun, to the one-sided "
    "curtailment of Table 5. Assumed and not varied: each peak band and the valley include the "
    "quarter hours that begin at both of their ends, so 15:00-16:00 lasts 1.25 hours. That band "
    "has the highest load, a mean of 6,245 MW, so this reading sets section 4.3's cap on the new "
    "load. Read as one hour, it would have 7,806 MW, which is 27% above the other peak bands, and "
    "the cap would be at least that. Also, all three thermal units run all day without "
    "ramp limits, the grid is lossless, load is shared among buses as in the IEEE case, farms of "
    "one kind share a curve, and the system price is the load-weighted mean LMP. The commitment is "
    "fixed, so no figure has an optimality gap. The other assumptions are varied over these "
    "ranges. Wind of another form than a cosine, cut off at capacity, was not tried."
)


def tables(
    cases: Mapping[str, Case], evidence: Evidence, trial: Trial, repeated: Mapping[str, Result]
) -> dict[str, pd.DataFrame]:
    """Each table, by the name of its file."""
    central = cases[CENTRAL]
    bus_prices = pd.DataFrame([case.two.bus_price for case in evidence.cases])
    table_6 = pd.DataFrame(
        {
            "published": BUS_PRICE,
            "measured": central.two.bus_price,
            "lowest": bus_prices.min(),
            "highest": bus_prices.max(),
        }
    )
    indexed = {
        "table_4": _beside(CONSUMPTION_MWH, headlines.consumption_mwh(central), "band"),
        "table_5": _beside(CURTAILMENT_MWH, headlines.curtailment_mwh(central), "technology"),
        "table_6": table_6.rename_axis("bus"),
        "cases": _by_case(cases, evidence.rules),
        "declared_curves": trial.table,
        "days": _by_day(repeated),
    }
    return {name: table.round(3).reset_index() for name, table in indexed.items()}


def parts(tables: Mapping[str, pd.DataFrame], evidence: Evidence, trial: Trial) -> Iterator[Part]:
    """The report's sections below the verdicts."""
    ranges = pd.DataFrame(RANGES, ["Lowest", "Highest", "Meaning"]).T
    ranges.insert(0, "Central", pd.Series(asdict(Assumptions())))
    yield Part("Inputs", _INPUTS, table=ranges.reset_index(names="Assumption"))
    yield from _paper_parts(tables, evidence.cases[0])
    yield _bus_20_part(evidence)
    yield _assumptions_part(tables["cases"], evidence)
    curves = {"room for renewables": trial.room["renewable"], **trial.farm_curves}
    yield Part(
        "The check of self-declared contract curves (section 2.2)",
        "Renewables have the room that must-run units leave, up to their forecast, and thermal "
        "units have the rest. Declarations beyond a type's room are cut in proportion. This "
        "formula is ours. A buy-back is what a farm pays day ahead in a period in which it sells "
        "less than its contract. A checked curve that fills the room hides its line.",
        [_over_the_day("The farms' contracts", "MW", curves)],
        tables["declared_curves"],
    )
    courses = []
    for column, title, units in (
        ("consumption_mwh", "Consumption", "MWh a day"),
        ("user_price", "Price paid by users", "CNY/MWh"),
    ):
        courses.append(figure(title, units, "Day"))
        for name, rows in tables["days"].groupby("expectation", sort=False):
            courses[-1].add_scatter(x=rows["day"], y=rows[column], name=name.replace("_", " "))
    yield Part("Day after day", "The paper lets users answer once. Here they go on.", courses)


def _paper_parts(tables: Mapping[str, pd.DataFrame], central: Case) -> Iterator[Part]:
    markets = {"one-sided": central.one.periods, "two-sided": central.two.periods}
    loads = {name: periods["load"] for name, periods in markets.items()}
    yield Part(
        "Consumption, MWh (Table 4)",
        "This and the next two sections show the central case.",
        [_over_the_day("Load (Figures 3 and 6)", "MW", loads)],
        tables["table_4"],
    )
    outputs = [
        _over_the_day(
            f"Forecast and cleared {kind} output (Figures 2, 4 and 7)",
            "MW",
            {name: periods[kind] for name, periods in markets.items()}
            | {"forecast": central.one.periods[f"{kind} forecast"]},
        )
        for kind in CURTAILMENT_MWH.index
    ]
    yield Part("Curtailment, MWh (Table 5)", figures=outputs, table=tables["table_5"])
    prices = {name: periods["price"] for name, periods in markets.items()}
    yield Part(
        "Prices, CNY/MWh (Table 6)",
        "The table has the two-sided market's mean LMPs, with their range over the cases.",
        [_over_the_day("System price (Figures 5 and 8)", "CNY/MWh", prices)],
        tables["table_6"],
    )


def _bus_20_part(evidence: Evidence) -> Part:
    cheapest_offer = 390  # CNY/MWh, of the units at buses 33 and 34 in Table 2
    dearest_offer = 450  # of all units
    gap = BUS_PRICE["16"] - BUS_PRICE["20"]
    least_share = gap / (dearest_offer - cheapest_offer)
    rest = (BUS_PRICE["16"] - least_share * dearest_offer) / (1 - least_share)
    ours = [case.two.bus_price["16"] - case.two.bus_price["20"] for case in evidence.cases]
    return Part(
        "Table 6 is hard to reconcile with Table 2",
        "Buses 19 and 20 hang on bus 16 by one line, and have only the thermal units of buses 33 "
        "and 34 behind them. Without losses or ramp limits, bus 20 is cheaper than bus 16 only "
        f"while those units are held back, and its price is then at least {cheapest_offer} "
        f"CNY/MWh. Table 6 has it {gap:.2f} lower on average. Unless bus 16 exceeds the dearest "
        f"offer, {dearest_offer}, that takes at least {least_share:.0%} of the day at that offer, "
        f"and a mean of at most {rest:.0f} in the other hours. So Table 6 probably rests on "
        f"something unprinted, such as losses. Our largest such gap is {max(0, *ours):.2f}.",
    )


def _assumptions_part(by_case: pd.DataFrame, evidence: Evidence) -> Part:
    kept = by_case[by_case["left out because it"] == ""]
    scatters = []
    for name, title in ((headlines.CURTAILMENT, "Curtailment"), (headlines.PRICE, "Price")):
        scatter = figure(f"{title} against consumption", name, headlines.CONSUMPTION)
        scatter.add_scatter(
            x=kept[headlines.CONSUMPTION],
            y=kept[name],
            text=kept["case"],
            mode="markers",
            name="our cases",
        )
        scatter.add_scatter(
            x=[evidence.published[headlines.CONSUMPTION]],
            y=[evidence.published[name]],
            mode="markers",
            marker={"symbol": "star", "size": 14},
            name="published",
        )
        scatters.append(scatter)
    is_mixture = by_case["case"].str.startswith("mixture")
    columns = ["case", *headlines.HEADLINES, headlines.NEAR_FARMS, "left out because it"]
    return Part(
        "How much rests on assumptions",
        "The table varies one assumption at a time. The figures add the mixtures, which vary all "
        "at once. The file cases.csv lists every case.",
        scatters,
        by_case.loc[~is_mixture, columns],
    )


def _over_the_day(title: str, units: str, curves: Mapping[str, pd.Series]) -> go.Figure:
    drawn = figure(title, units, "Hour")
    for name, curve in curves.items():
        is_a_limit = name in ("forecast", "room for renewables")
        line = {"dash": "dot", "color": "black"} if is_a_limit else {}
        drawn.add_scatter(x=HOUR, y=curve.to_numpy(), name=name, line=line)
    return drawn


def _beside(published: pd.DataFrame, measured: pd.DataFrame, index: str) -> pd.DataFrame:
    table = published.add_suffix(", published").join(measured.add_suffix(", measured"))
    table.loc["total"] = table.sum()
    return table.rename_axis(index)


def _by_case(cases: Mapping[str, Case], rules: Rules) -> pd.DataFrame:
    rows = {
        name: {
            **asdict(case.assumed),
            "wind_level": case.levels[0],
            "solar_level": case.levels[1],
            "left out because it": case.fault,
            **({} if case.fault else headlines.measured_figures(case, rules)),
        }
        for name, case in cases.items()
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("case")


def _by_day(runs: Mapping[str, Result]) -> pd.DataFrame:
    frames = {}
    for name, result in runs.items():
        days = result.summary.days
        demand_mw = result.day_ahead["demand"].to_numpy().reshape(days, -1)
        paid = result.settlement["user_price"].to_numpy().reshape(days, -1)
        frames[name] = pd.DataFrame(
            {
                "day": np.arange(1, days + 1),
                "consumption_mwh": demand_mw.sum(axis=1) * PERIOD_HOURS,
                "user_price": np.average(paid, axis=1, weights=demand_mw),
            }
        )
    return pd.concat(frames, names=["expectation"]).droplevel(1)
