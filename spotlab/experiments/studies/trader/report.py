"""The report's sections: where the inputs come from, and the paper's tables and figures redrawn."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from spotlab.experiments.studies.trader import measures, paper
from spotlab.experiments.studies.trader.experiments import Outcomes
from spotlab.experiments.studies.trader.inputs import BUNDLED, CENTRAL, DESCRIPTIONS
from spotlab.results.plotting.style import TECHNOLOGIES, figure
from spotlab.results.report import Part

LEAD = (
    "Guo et al. (2019, Power System Technology) let a trader choose a province's imports so as to "
    "minimise its expected cost plus δ times the CVaR, knowing that its demand moves the price. "
    "Their load and tie-line data are only in figures that we lack. Our figure is that of the "
    "central case, and our range is over the cases listed below. A sample is what the paper "
    "calls a scenario."
)
_INPUTS = {
    "Printed": "The fleets, minimum outputs, ramps, offers and reserve rules (Tables B1 to B4). "
    "Ten samples by Monte Carlo and k-means, a confidence of 0.7, and δ of 0, 1 and 50.",
    "Derived": "Wheeling charges of 53.5, 49.5 and 10 CNY/MWh, which are Table 3's prices less "
    "the offers. Those prices differ by exactly what the offers do, so we take no losses. "
    "The table's 420 and 451 fit none of these charges.",
    "Fitted": "The limit from province A puts the end of the clean supply at Table 3's 17,540 MW. "
    "The 24 hourly loads make a risk-neutral price taker buy Table 3's column for δ = 0. Where "
    "that column rests on the edge of a step, it leaves the load open, and we interpolate. "
    "Nothing is fitted to the costs or to the effects of risk aversion, but the load's error of 2% "
    "was chosen with Table 2's spread in view.",
    "Assumed": "The wind and solar curves, the forecast errors, 1,000 draws, and senders that are "
    "available in full all day. The lines from B and C carry all that is offered.",
    "Corrected": "Equation 5 puts its lower limit on output plus reserve. We read that as a "
    "misprint, and put it on output alone in every case. Equations 15, 19 and A-4 have "
    "wrong signs and count the import bill twice, so we derive them anew. Table 1's "
    "probabilities sum to 1.018, so we scale them. Balance and reserve are hard limits in "
    "the paper, so breaking them costs 10 million CNY per MWh in our plans.",
}
_OVERPAYMENTS = (
    "In the printed model the trader pays the clearing price on all that it buys. Each row "
    "compares two purchases that Table 3 prints for one hour. The further MWh cost more than the "
    "730 CNY of gas, the dearest unit that they could displace. The smaller purchase is feasible, "
    "since the table uses it with the same samples. So unless ramps bind, it costs less in every "
    "sample, which lowers both the mean and the CVaR. The table looks like a price taker's "
    "result: at the edge of 17,540 MW it prints 420, which is the offer of the province's own "
    "coal. A trader that moves the price would pay that of the step below. This reading does not "
    "explain why the table also prints 420 off that edge, at 8:00 and 24:00."
)


def tables(outcomes: Outcomes) -> dict[str, pd.DataFrame]:
    plans = outcomes.bilevel[CENTRAL]
    samples = range(1, len(plans[0].costs) + 1)
    costs = {f"Cost at δ = {d}": plan.costs / paper.MONEY for d, plan in plans.items()}
    table_3: dict[str, ArrayLike] = {"Hour": paper.HOURS}
    for d, plan in plans.items():
        table_3[f"Price at δ = {d}"] = plan.price
        table_3[f"MWh at δ = {d}"] = plan.mw
    loads = {name: case.load_mw for name, case in outcomes.cases.items()}
    made = {
        "cases": _cases(outcomes),
        "load_mw": pd.DataFrame({"Hour": paper.HOURS} | loads),
        "costs_by_sample": pd.DataFrame(
            {"Sample": samples, "Probability": plans[0].probability} | costs
        ),
        "table_3": pd.DataFrame(table_3),
        "overpayments": paper.overpayments(),
    }
    return {name: table.round(3) for name, table in made.items()}


def _cases(outcomes: Outcomes) -> pd.DataFrame:
    traders = {"optimal": outcomes.bilevel, "price taker": outcomes.price_taking}
    return pd.DataFrame(
        {
            "Trader": trader,
            "Case": name,
            "Mean load, MW": outcomes.cases[name].load_mw.mean(),
            "Cost, 10,000 CNY": measures.cost(plans[0]),
            "Imports, MWh": measures.imports(plans[0]),
            "Import price, CNY/MWh": measures.price(plans[0]),
            "Spread, 10,000 CNY": measures.spread(plans[0]),
            "Change in imports, %": measures.change(measures.imports, plans, 50),
            "Change in spread, %": measures.change(measures.spread, plans, 50),
            "The case's largest penalty, CNY": round(outcomes.penalties[name]),
        }
        for trader, by_case in traders.items()
        for name, plans in by_case.items()
    )


def parts(outcomes: Outcomes, tables: Mapping[str, pd.DataFrame]) -> list[Part]:
    cases = [(name, DESCRIPTIONS[name]) for name in outcomes.cases]
    return [
        Part("Inputs", table=pd.DataFrame(_INPUTS.items(), columns=["Kind", "Inputs"])),
        Part(
            "Cases",
            "Each case but the bundled one changes the central case only as it says. We found no "
            "load that agrees with both Table 3 and Figure 7, so we try three.",
            table=pd.DataFrame(cases, columns=["Case", "Assumptions"]),
        ),
        Part("", "Levels are at δ = 0, and changes from there to δ = 50.", table=tables["cases"]),
        Part("Why Table 3 is not the printed optimum", _OVERPAYMENTS, table=tables["overpayments"]),
        Part("Forecasts (Figure 4)", figures=[_forecasts(outcomes)]),
        Part(
            "Dispatch and flows (Figures 5 and 6)",
            "The central case at δ = 0. The dispatch is that of a market day on the forecasts, "
            "where the paper shows its likeliest sample.",
            [_dispatch(outcomes), _flows(outcomes)],
        ),
        Part(
            "Two levels against a closed province (Figure 7)",
            "A closed province's price is cut off at 730. It sheds load in the central case.",
            [_prices(outcomes)],
        ),
        Part(
            "Costs by sample (Table 2 and Figure 8)",
            "The central case, in 10,000 CNY.",
            [_costs(outcomes)],
            tables["costs_by_sample"],
        ),
        Part(
            "Purchases and their prices (Table 3)",
            "The table gives the optimal plans of the central case, with prices in CNY/MWh.",
            [_purchases(outcomes, 0), _purchases(outcomes, 50)],
            tables["table_3"],
        ),
    ]


def _by_hour(title: str, unit: str, lines: Mapping[str, ArrayLike]) -> go.Figure:
    chart = figure(title, unit, "Hour")
    for name, values in lines.items():
        chart.add_scatter(x=paper.HOURS, y=values, name=name, mode="lines+markers")
    return chart


def _forecasts(outcomes: Outcomes) -> go.Figure:
    central = outcomes.cases[CENTRAL]
    lines = {f"load: {name}": outcomes.cases[name].load_mw for name in outcomes.open_days}
    for farm in central.scenario.renewables:
        lines[farm.name] = central.forecast_mw([(farm.capacity_mw, farm.profile)])
    return _by_hour("Load, wind and solar", "MW", lines)


def _dispatch(outcomes: Outcomes) -> go.Figure:
    chart = figure("Output of the province's units", "MW", "Hour")
    for unit, mw in measures.own_output_mw(outcomes.open_days[CENTRAL]).items():
        chart.add_bar(x=paper.HOURS, y=mw, name=unit, marker_color=TECHNOLOGIES[str(unit)])
    chart.add_scatter(x=paper.HOURS, y=outcomes.cases[CENTRAL].load_mw, name="load")
    return chart.update_layout(barmode="stack")


def _flows(outcomes: Outcomes) -> go.Figure:
    landed_mw = outcomes.bilevel[CENTRAL][0].landed_mw
    lines = {f"from {name}": mw for name, mw in zip(paper.FLOW_MW, landed_mw.T, strict=True)}
    return _by_hour("Tie-line flows", "MW", lines)


def _prices(outcomes: Outcomes) -> go.Figure:
    lines = {"trader: Table 3": paper.PRICE[0]}
    for name in (CENTRAL, BUNDLED):
        lines[f"trader: {name}"] = outcomes.bilevel[name][0].price
        lines[f"closed: {name}"] = measures.price_without_penalties(outcomes.closed_days[name])
    return _by_hour("Purchase prices at δ = 0", "CNY/MWh", lines)


def _costs(outcomes: Outcomes) -> go.Figure:
    chart = figure("The province's cost", "10,000 CNY", "Sample")
    for d, plan in outcomes.bilevel[CENTRAL].items():
        samples = list(range(1, len(plan.costs) + 1))
        chart.add_scatter(x=samples, y=plan.costs / paper.MONEY, name=f"δ = {d}", mode="markers")
    return chart.update_layout(xaxis_dtick=1)


def _purchases(outcomes: Outcomes, aversion: int) -> go.Figure:
    lines = {
        "Table 3": paper.BOUGHT_MW[aversion],
        "optimal": outcomes.bilevel[CENTRAL][aversion].mw,
        "price taker": outcomes.price_taking[CENTRAL][aversion].mw,
    }
    return _by_hour(f"Imports at δ = {aversion}", "MW", lines)
