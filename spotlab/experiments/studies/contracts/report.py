"""The study's tables, and the sections of its report that follow the verdicts."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from spotlab.experiments.studies.contracts import figures, published
from spotlab.experiments.studies.contracts.five_bus import FiveBus, revenues
from spotlab.experiments.studies.contracts.five_bus_claims import SELLERS
from spotlab.experiments.studies.contracts.ieee118 import Ieee118, load_weighted, unpenalised_hours
from spotlab.experiments.studies.contracts.readings import (
    cost,
    dispatch_mw,
    energy_price,
    reserve_mw,
    reserve_price,
)
from spotlab.results.part import Part

_INPUTS = {
    "Printed": "The five-bus units, offers, loads, ratings and contracts. On IEEE 118, the farms' "
    "buses and sizes, three offer steps and the rule for reserve offers. In both, the error and "
    "its seven bins, the numbers of samples, their weights by equation 5, and their reduction. "
    "Contracts are floors on the schedule alone, by equation 14.",
    "Derived": "Our copy of the paper lacks its figures. The five-bus grid is the PJM system, "
    "whose reactances give Table 4's prices in period 2. The wind forecast is the mean of Table "
    "3's schedules. Unit 2's first floor is Table 3's 180 MW, since Table 2's 200 MW exceeds it. "
    "Table 5 settles Table 1's contracts, not Table 2's, and so do we.",
    "Fitted": "The grid was chosen by the prices of period 2. Its reactances were not adjusted.",
    "Assumed in both cases": "Reserve is deployed within its award and the unit's range, and line "
    "ratings hold in each sample. No wind is scheduled above its forecast. Shed load costs 1,000 "
    "USD/MWh.",
    "Departures": "On IEEE 118, each case holds the commitment that suits the least wind, where "
    "the paper's model chooses it in each run. All its runs have this departure, and a row is "
    "marked where it may decide the verdict.",
    "Assumed on IEEE 118": "The units' costs and limits, and the curves of load and wind. The "
    "three farms have one error, and every unit refunds its first step when deployed down, "
    "where the paper excepts its unit 27. The "
    "central case has contracts for 70% of the load, and 600 MW lines from bus 19 to bus 23. One "
    "other case has no contracts, and one has the grid file's narrow lines of 178 MW. Each draws "
    "its own samples.",
    "Misprints corrected": "Equation 3 takes the market's load. The wind term of equation 7 takes "
    "a plus sign. Equation 16 charges wind for balancing twice, and we follow Table 5, which "
    "charges it once.",
}
_NO_RESERVE = (
    "Section 4.2 prices reserve capacity at 1.2 times a unit's last step, and lets the clearing "
    "choose the wind schedule. Take any schedule with reserve, and replace each hour by its "
    "dispatch in the sample with the least wind. A MW that was held upward now costs at most the "
    "last step, where holding it cost 1.2 times that. A MW that was held downward refunded at "
    "most the first step, which is less than it cost to hold. The other samples spill their "
    "extra wind for nothing. So the printed model holds no reserve, unless a ramp or a "
    "contract forbids that schedule. Figures 4 and 5 need some such limit, and none is printed."
)


def tables(small: FiveBus, large: Ieee118) -> dict[str, pd.DataFrame]:
    """Tables 3 to 5 at the central assumption, and every run on IEEE 118."""
    ours = revenues(small.by_share["high"][0])
    table_5 = [
        (seller, item, printed[unit], ours[item][unit])
        for unit, seller in enumerate(SELLERS)
        for item, printed in published.REVENUES.items()
    ]
    return {
        "table_3": _table_3(small),
        "table_4": _table_4(small),
        "table_5": pd.DataFrame(table_5, columns=["Seller", "Item", "Published", "Ours"]).round(2),
        "ieee_118": _sweeps(large),
    }


def _table_3(small: FiveBus) -> pd.DataFrame:
    rows = [
        (share, period + 1, source, *mw[period])
        for share, printed in published.DISPATCH_MW.items()
        for period in range(len(printed))
        for source, mw in (("published", printed), ("ours", dispatch_mw(small.by_share[share][0])))
    ]
    columns = ["Contracts", "Period", "Source", "Unit 1", "Unit 2", "Unit 3", "Wind"]
    return pd.DataFrame(rows, columns=columns).round(2)


def _table_4(small: FiveBus) -> pd.DataFrame:
    products = (
        ("energy", published.ENERGY_PRICES, energy_price),
        ("reserve", published.RESERVE_PRICES, reserve_price),
    )
    rows = [
        (product, design, period + 1, source, *price[period])
        for product, printed, read in products
        for design, results in small.by_design.items()
        for period in range(len(printed[design]))
        for source, price in (("published", printed[design]), ("ours", read(results[0])))
    ]
    columns = ["Product", "Clearing", "Period", "Source", *(f"Bus {n}" for n in range(1, 6))]
    return pd.DataFrame(rows, columns=columns).round(2)


def _sweeps(large: Ieee118) -> pd.DataFrame:
    rows = []
    for schedule, experiments in (("free", large.printed), ("forecast", large.at_forecast)):
        for experiment in experiments:
            for (mw, error), run in experiment.runs.items():
                hours = unpenalised_hours({mw: run})
                rows.append(
                    {
                        "Wind schedule": schedule,
                        "Assumption": experiment.assumption,
                        "Farm, MW": mw,
                        "Error": error,
                        "Cost, USD": cost(run),
                        "Gap, %": 100 * run.summary.gap,
                        "Mean reserve, MW": reserve_mw(run).mean(),
                        "Hours with a penalty": int((~hours).sum()),
                        "Mean price in the others, USD/MWh": np.mean(
                            load_weighted(energy_price(run), run)[hours]
                        ),
                    }
                )
    return pd.DataFrame(rows).round(2)


def parts(small: FiveBus, large: Ieee118, made: Mapping[str, pd.DataFrame]) -> Iterator[Part]:
    """The sections of the report, with the tables that `tables` made."""
    yield Part("Inputs", table=pd.DataFrame(_INPUTS.items(), columns=["Kind", "Inputs"]))
    yield Part("What does not follow from the printed model", _sequential_cost(small))
    yield Part("", _price_at_bus_4(small))
    yield Part("", _NO_RESERVE)
    yield Part("Table 3: dispatch", "In MW, at the central assumption.", table=made["table_3"])
    yield Part("Table 4: prices", "In USD/MWh.", table=made["table_4"])
    yield Part("Table 5: revenues", "In USD, over the three periods.", table=made["table_5"])
    printed, at_forecast = large.printed[0], large.at_forecast[0]
    yield Part("Figure 3: wind samples", figures=[figures.wind_samples(printed.central)])
    yield Part("Figure 4: more wind", "In the printed model.", figures.peak_hour(printed))
    text = (
        "In the printed model. Prices are weighted by load. The reserve price is the sum of the "
        "samples' duals, which exists even in an hour with no reserve."
    )
    yield Part("Figure 5: a larger forecast error", text, figures.by_hour(printed))
    text = (
        "Wind is scheduled at its forecast. In an hour with no sample below the forecast, no "
        "reserve is held. The verdicts on reserve prices leave those hours out."
    )
    yield Part("Figure 5 in the variant", text, figures.by_hour(at_forecast))
    yield Part("Every run on IEEE 118", table=made["ieee_118"])


def _sequential_cost(small: FiveBus) -> str:
    printed = published.COSTS["sequential"]
    covered = small.fully_covered
    held_mw = ", ".join(f"{mw:.0f}" for mw in reserve_mw(covered))
    return (
        f"Table 3's schedule costs {published.SCHEDULE_COST:,.0f} USD at Table 1's offers. A "
        "market that clears energy alone, and may choose that schedule, pays no more. The printed "
        f"sequential cost of {printed:,} then leaves at least "
        f"{printed - published.SCHEDULE_COST:,.0f} for reserve. "
        "No error exceeds three deviations. We cleared the sequential market on samples of all "
        f"seven bins, with no load shed. It holds {held_mw} MW by period, up plus down, "
        f"and costs {cost(covered):,.0f} in all, which is {printed - cost(covered):,.0f} less "
        "than is printed. This is no strict bound: a forecast below ours, or samples that lie "
        "mostly below the forecast, would cost more."
    )


def _price_at_bus_4(small: FiveBus) -> str:
    lines = ["3-4", "4-5"]
    largest_mw = max(
        float(abs(stage["flow"].sel(line=lines)).max())
        for results in small.by_design.values()
        for result in results
        for stage in (result.day_ahead, result.samples)
    )
    return (
        "In a DC power flow, a bus with no full line has the mean of its neighbours' prices, "
        "weighted by the inverse reactances. On our grid, which stands in for the missing Figure "
        "2, bus 4 is joined to buses 3 and 5 by lines of 400 MW, "
        f"which carry at most {largest_mw:.0f} MW in our schedules and samples. Table 4 obeys that "
        "rule in period 2. In period 1 it prints 30 at bus 4, which exceeds both neighbours' "
        "prices under either clearing, so no reactances can give it. In period 3 the joint prices "
        "of 25 and 15 at the neighbours imply 22.33, where it prints 15.67."
    )
