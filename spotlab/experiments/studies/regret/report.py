"""The study's tables, the paper's figures redrawn, and the text around them."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from spotlab.experiments.studies.regret import paper
from spotlab.experiments.studies.regret.cases import PRICES, Case
from spotlab.experiments.studies.regret.verdicts import Plans
from spotlab.results.part import Part
from spotlab.results.plotting.style import figure
from spotlab.results.result import Result
from spotlab.scenarios.series import Floats, Ints

LEAD = (
    "Jiang et al. (Automation of Electric Power Systems) clear a day-ahead market and six intraday "
    "auctions so that the worst regret over an interval of wind is least. The appendix with all "
    "their prices is not at hand, so whatever they decide is untestable, whether our figure meets "
    "it or misses it. Cost is the paper's payment at uniform prices, unless a row says otherwise. "
    "Every plan keeps the units' statuses of the paper's Table 1."
)
_INPUTS = {
    "Printed": "The IEEE 30 grid with 100 MW of wind at bus 26, the units' buses, six auctions of "
    "four hours, and an intraday interval half as wide as the day-ahead one.",
    "Derived": "The load, the units' ranges and their statuses come from Table 1.",
    "Fitted": "Each hour's intraday interval is solved back from Table 2's results by equation 32, "
    "so a likeness to that table or to Figure 2 is no evidence. The day-ahead interval is twice as "
    "wide, which gives the printed 696.7 MWh a day. No price is fitted.",
    "Assumed": "Day-ahead offers are lines cut into three steps. The three sets of later prices "
    "are in the next table. The day-ahead interval is centred on Table 1's wind. There are no ramp "
    "limits, and lines have the ratings of the scenario regret30.",
    "Held fixed": "Every plan, also the best in hindsight, keeps Table 1's statuses. The paper may "
    "recommit, but a search over statuses does not close its gap, which would blur the trends. "
    "The auctions start from Table 1's wind, with the thermal units in merit order.",
    "Saved runs": "No constraint joins two hours, so each day-ahead hour, and each auction, is "
    "cleared as a day of its own. The farm is split into a certain and an uncertain part. The "
    "warnings about imbalances concern settlement, which no figure here uses.",
    "Misprints corrected": "Equations 11 and 22 swap the up and down prices. Equations 16 and 17 "
    "are read as headroom and footroom for the half-width. Equation 23 needs the actual wind.",
}
_FAINT = {"color": "#9aa5ad", "dash": "dot"}
_PUBLISHED = {"mode": "markers", "marker": {"color": "black", "symbol": "x"}}


def tables_of(plans: Plans, day_ahead: Result) -> dict[str, pd.DataFrame]:
    """The paper's three tables from our results, and every regret with its bound."""
    return {
        "table_1": _table_1(plans, day_ahead).round(1),
        "table_2": _table_2(plans).round(2),
        "table_3": _table_3(plans).round(2),
        "regret": _regrets(plans).round(2),
    }


def _table_1(plans: Plans, day_ahead: Result) -> pd.DataFrame:
    dispatch = day_ahead.day_ahead["dispatch"]
    wind_mw = plans[Case("day_ahead")].wind_mw
    return pd.DataFrame(
        {
            "hour": _hours(wind_mw),
            **{unit: dispatch.sel(unit=unit).to_numpy() for unit in paper.HOURS_OFF},
            "wind": wind_mw,
            "published_wind": paper.WIND_MW[: len(wind_mw)],
        }
    )


def _table_2(plans: Plans) -> pd.DataFrame:
    plan = plans[Case("intraday")]
    hours = len(plan.wind_mw)
    table = pd.DataFrame(
        {
            "hour": _hours(plan.wind_mw),
            "adjustment": plan.adjustment_mw,
            "published_adjustment": paper.ADJUSTMENT_MW[:hours],
            "down": plan.wind_mw - plan.low_mw,
            "up": plan.high_mw - plan.wind_mw,
        }
    )
    by_auction = {
        "regret": plan.regrets,
        "lower_bound": plan.bounds,
        "published_regret": paper.AUCTION_REGRETS[: len(plan.regrets)],
    }
    return table.join(pd.DataFrame(by_auction, index=table.index[:: paper.AUCTION_HOURS]))


def _table_3(plans: Plans) -> pd.DataFrame:
    rows = []
    for share, printed in paper.TABLE_3.items():
        plan = plans[Case("day_ahead", "offers", intraday_share=share)]
        rows.append((share, plan.regret, plan.bound, plan.up_mwh, plan.down_mwh, *printed))
    ours = ["intraday_share", "regret", "lower_bound", "up_mwh", "down_mwh"]
    return pd.DataFrame(rows, columns=[*ours, "published_regret", "published_up", "published_down"])


def _regrets(plans: Plans) -> pd.DataFrame:
    return pd.DataFrame(
        {
            **asdict(case),
            "regret": plan.regret,
            "lower_bound": plans[replace(case, criterion="regret")].bound,
            "proven": plan.proven,
            "up_mwh": plan.up_mwh,
            "down_mwh": plan.down_mwh,
        }
        for case, plan in plans.items()
    )


def parts_of(plans: Plans, tables: Mapping[str, pd.DataFrame]) -> list[Part]:
    """The report's sections after the verdicts."""
    prices = pd.DataFrame({"prices": name, **asdict(row)} for name, row in PRICES.items())
    return [
        Part("Inputs", table=pd.DataFrame(_INPUTS.items(), columns=["Kind", "Input"])),
        Part(
            "",
            "To rise intraday, a unit asks its dearest step's price plus the up margin. To fall, "
            "it pays back its cheapest step's price less the down margin. Real-time prices are "
            "in USD/MWh, and follow the load around these means.",
            table=prices,
        ),
        Part(
            "The day-ahead schedule (Table 1)",
            "Output is in MW, by payment at the central prices. At a uniform price, each thermal "
            "MW also raises the price of all the others. That makes the plans lean toward wind, "
            "by an amount that the unknown offers decide. Units below the clearing price cost the "
            "buyer the same, so they need not be in merit order.",
            [_scheduled_wind(plans)],
            tables["table_1"],
        ),
        Part(
            "The intraday auctions (Table 2 and Figure 2)",
            "Power is in MW, and each auction's regret in USD stands in its first hour. The "
            "intervals were solved back from the published table, so a likeness is no evidence.",
            [_adjustments(plans)],
            tables["table_2"],
        ),
        Part(
            "Regret and the widths (Figure 1 and Table 3)",
            "Cost is counted at offers, at the central prices. Regrets are in USD.",
            [_regret_by_width(plans)],
            tables["table_3"],
        ),
        Part(
            "Every regret and its bound",
            "No plan's regret, in USD, can be below the lower bound. Where proven is true, no wind "
            "is more than 2% worse than the one found. Elsewhere a worse wind may exist.",
            table=tables["regret"],
        ),
    ]


def _hours(by_hour: Floats) -> Ints:
    return np.arange(1, len(by_hour) + 1)


def _scheduled_wind(plans: Plans) -> go.Figure:
    chart = figure("Scheduled wind within its day-ahead interval", "MW", "Hour")
    least = plans[Case("day_ahead")]
    cautious = plans[Case("day_ahead", criterion="worst_case")]
    hours = _hours(least.wind_mw)
    chart.add_scatter(x=hours, y=least.wind_mw, name="regret plan")
    chart.add_scatter(x=hours, y=cautious.wind_mw, name="worst-case plan")
    chart.add_scatter(x=hours, y=least.high_mw, name="upper end", line=_FAINT)
    chart.add_scatter(x=hours, y=least.low_mw, name="lower end", line=_FAINT)
    return chart


def _adjustments(plans: Plans) -> go.Figure:
    chart = figure("Thermal adjustments, by the width of the intraday interval", "MW", "Hour")
    for share in (0.25, 0.5):
        moved_mw = plans[Case("intraday", intraday_share=share)].adjustment_mw
        chart.add_scatter(x=_hours(moved_mw), y=moved_mw, name=f"{share:.0%}")
    printed = paper.ADJUSTMENT_MW
    chart.add_scatter(x=_hours(printed), y=printed, name="published, 50%", **_PUBLISHED)
    return chart


def _regret_by_width(plans: Plans) -> go.Figure:
    chart = figure("Day-ahead regret, by the day-ahead width", "USD", "Width, % of the paper's")
    widths = sorted({case.width for case in plans})
    rising = [plans[Case("day_ahead", "offers", width=width)] for width in widths]
    percent = [100 * width for width in widths]
    chart.add_scatter(x=percent, y=[plan.regret for plan in rising], name="regret")
    chart.add_scatter(x=percent, y=[plan.bound for plan in rising], name="bound", line=_FAINT)
    return chart
