"""The paper's claims about who earns what, and who generates and regulates (Section 3.3)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spotlab.experiments.studies.claims import Claim, by_construction, judged, predicted, stated
from spotlab.experiments.studies.regulation import measures
from spotlab.experiments.studies.regulation.cases import CENTRAL
from spotlab.experiments.studies.regulation.published import (
    EARNINGS,
    MONEY,
    SEASONS,
    TOTALS,
    implied_prices,
    price_level,
)
from spotlab.experiments.studies.regulation.runs import APART, Runs
from spotlab.results import tables as read
from spotlab.results.result import Result

_ROUNDING_CNY = 0.1
_NEARLY_FULL = 0.9
_SHARED_LIMITS = (
    "A thermal unit's regulation must fit within its limits of output. Equations 11 and 13 do not "
    "link the two."
)


def joint_clearing(compared: pd.DataFrame) -> Iterator[Claim]:
    """Figure 11 and the conclusions, from the table of `measures.joint_against_apart`."""
    for order in APART:
        rows = compared[compared["order"] == order]
        central = rows.iloc[0]
        name = order.replace("_", " ")
        everyone_gains = rows["units_that_gain"] == rows["units"]
        each_kind_gains = rows["kinds_that_gain"] == len(TOTALS)
        yield stated(
            f"Every participant earns more jointly than with {name}",
            everyone_gains,
            f"{central['units_that_gain']} of {central['units']} units do, and "
            f"{central['kinds_that_gain']} of {len(TOTALS)} kinds",
            "Figure 11, summer. The paper does not say how its markets run apart, so both orders "
            "are tried. Both designs have the joint commitment and are solved exactly, though "
            "another commitment can give another count. Idle units are "
            "not counted. The verdict goes by units, which Table 6 calls the participants. Every "
            f"unit gains in {_count(everyone_gains)}, and each of the four kinds as a whole in "
            f"{_count(each_kind_gains)}. The gain of all units together is "
            f"{_span(rows['total_gain_cny'])} CNY. This order is short of regulation in "
            f"{_span(rows['periods_short'])} periods. In such a period it buys less, and we pay "
            "the dearest accepted offer.",
            variant=_SHARED_LIMITS,
        )
        yield by_construction(
            f"Joint clearing costs no more than {name}",
            bool((rows["saving_cny"] > -_ROUNDING_CNY).all()),
            f"{central['saving_cny']:,.0f} CNY less",
            "The joint model could choose the sequential schedule. Over the cases it saves "
            f"{_span(rows['saving_cny'])} CNY. That includes our penalty for missing regulation, "
            f"which this order pays in {_span(rows['periods_short'])} periods.",
        )
    saved_mwh = compared["curtailment_saved_mwh"]
    yield judged(
        "untestable from what is printed",
        "Joint clearing absorbs more wind and solar power",
        "yes",
        f"{_span(saved_mwh)} MWh more",
        "Conclusion 3. The paper prints no curtailment, and Section 3.2 takes all output to be "
        "absorbed. Ours is the range over all cases and both orders.",
    )


def earnings(runs: Runs, outcomes: pd.DataFrame) -> Iterator[Claim]:
    """Tables 2 to 5, from the table of `measures.outcomes`."""
    # A penalty's size is ours, so a day whose prices it sets cannot vouch for a printed figure.
    is_usable = (outcomes["periods_penalised"] == 0) | (outcomes["case"] == CENTRAL)
    for season in SEASONS:
        is_in_season = outcomes["season"] == season
        rows = outcomes[is_in_season & is_usable]
        left_out = int((is_in_season & ~is_usable).sum())
        scope = f"The range is over {len(rows)} cases"
        scope += f", and leaves out {left_out} with penalties in prices." if left_out else "."
        yield from _earnings_in(runs.joint[CENTRAL, season], season, rows, scope)

    by_case = outcomes.pivot(index="case", columns="season")
    in_winter = by_case.xs("winter", axis=1, level="season")
    in_summer = by_case.xs("summer", axis=1, level="season")

    def winter_against_summer(kind: str) -> str:
        return f"{in_winter[kind][CENTRAL]:.1f} against {in_summer[kind][CENTRAL]:.1f}"

    holds = (in_summer[["wind", "solar"]] > in_winter[["wind", "solar"]]).all(axis=1)
    yield by_construction(
        "Wind and solar farms earn less in winter",
        bool(holds.all()),
        f"wind {winter_against_summer('wind')}, solar {winter_against_summer('solar')}",
        "Tables 3 and 4 and Section 3.3.1, in 10,000 CNY. Each season's energy is derived from "
        f"those tables. It holds in {_count(holds)}.",
    )
    holds = in_winter["thermal"] > in_summer["thermal"]
    yield by_construction(
        "Thermal units earn more in winter, when wind and sun are scarce",
        bool(holds.all()),
        winter_against_summer("thermal"),
        "Table 5 and Section 3.3.1, in 10,000 CNY. Our two days have the same load and offers, and "
        "the winter farms are given far less energy, as derived from Tables 3 to 5. It holds in "
        f"{_count(holds)}.",
    )
    holds = in_winter["storage"] > in_summer["storage"]
    yield stated(
        "Stores earn more in winter, when wind and sun are scarce",
        holds,
        winter_against_summer("storage"),
        f"Table 2 and Section 3.3.1, in 10,000 CNY. It holds in {_count(holds)}.",
    )
    yield from _table_5(runs)


def _earnings_in(run: Result, season: str, rows: pd.DataFrame, scope: str) -> Iterator[Claim]:
    printed = TOTALS[season]
    prices = (
        "At full output all day, units 4 to 7 would need a price of "
        f"{price_level(run.scenario, season):.0f} CNY/MWh. Our mean price is "
        f"{_span(rows['mean_price'])}, on the printed offers and an assumed load. {scope}"
    )
    central, *others = rows["thermal"]
    claim = f"Profit of thermal units in {season}, 10,000 CNY"
    note = f"Table 5, read as pay less offered, start and stop costs. {prices}"
    yield predicted(claim, printed["thermal"], central, note, others=others)

    for kind, table in (("wind", 3), ("solar", 4)):
        central, *others = rows[kind]
        note = (
            f"Table {table}. The farms' energy is derived from this figure at the price that "
            "Table 5 implies, so this row only tests whether our market reaches that price. It "
            f"repeats the test of the thermal units' profit, and is no further evidence. {scope}"
        )
        claim = f"Revenue of {kind} in {season}, 10,000 CNY"
        yield predicted(claim, printed[kind], central, note, others=others)

    central, *others = rows["storage"]
    is_inside = rows["storage"].min() <= printed["storage"] <= rows["storage"].max()
    yield judged(
        "untestable from what is printed",
        f"Revenue of stores in {season}, net of charging, 10,000 CNY",
        printed["storage"],
        central,
        "Table 2. The stores' sizes, the need for regulation and the mileage offers are all "
        f"unprinted. The published figure lies {'inside' if is_inside else 'outside'} our range. "
        f"{scope}",
        others=others,
    )


def _table_5(runs: Runs) -> Iterator[Claim]:
    winter = runs.joint[CENTRAL, "winter"]
    implied = implied_prices(winter.scenario).loc["thermal_1"]
    yield predicted(
        "Table 5 read as revenue: unit 1 in winter, 10,000 CNY",
        EARNINGS["winter"]["thermal_1"],
        winter.statements()["revenue"]["thermal_1"] / MONEY,
        "The table's heading allows this reading, but Section 3.3.2 has the unit near full output. "
        f"It would then be paid {implied['winter_as_revenue']:.0f} CNY/MWh on an offer of "
        f"{implied['offer']:.0f}. So the other rows read the table as profit.",
    )
    profits = [measures.earnings(run) for run in runs.joint.values()]
    holds = pd.Series([profit["thermal_3"] > profit["thermal_1"] for profit in profits])
    central = measures.earnings(winter)
    yield stated(
        "Unit 3 makes more profit than unit 1",
        holds,
        f"{central['thermal_3']:.1f} against {central['thermal_1']:.1f} in winter",
        "Table 5 has 78.55 against 5.46. Unit 1 is larger, faster and cheaper, so at one price for "
        "energy it earns more. The table needs congestion that parts their prices, or regulation "
        f"pay for unit 3, which Figure 13 puts behind unit 1. It holds on {_count(holds, 'days')}.",
    )


def thermal_output(runs: Runs) -> Iterator[Claim]:
    """Figures 12 and 13."""
    summer = runs.joint[CENTRAL, "summer"]
    factors = pd.DataFrame({key: measures.capacity_factors(r) for key, r in runs.joint.items()}).T
    is_first = factors["thermal_1"] >= factors.max(axis=1) - 1e-6
    yield by_construction(
        "Unit 1 is dispatched first",
        bool(is_first.all()),
        f"{measures.capacity_factors(summer)['thermal_1']:.0%} of its capacity in summer",
        f"Figure 12. No unit has a higher capacity factor on {_count(is_first, 'days')}. The "
        "paper credits its ramp and size, but it also has the lowest offer of Table 1.",
    )
    least_used = factors.xs("winter", level=1).iloc[:, :5].min(axis=1)
    is_full = least_used >= _NEARLY_FULL
    yield by_construction(
        "Units 1 to 5 run at nearly full output in winter",
        bool(is_full[CENTRAL]),
        f"the least used at {least_used[CENTRAL]:.0%}",
        "Figure 12(b). They are the five cheapest, and our load was chosen high enough to need "
        f"them. Each has a capacity factor of {_NEARLY_FULL:.0%} or more in {_count(is_full)}.",
    )
    output = read.by_technology(summer.day_ahead)
    correlation = output["thermal"].corr(output["wind"] + output["solar"])
    yield by_construction(
        "Thermal output falls as wind and solar output rise",
        correlation < 0,
        f"a correlation of {correlation:.2f} in summer",
        "Figure 12. The stores are small, so at a given load the power balance demands it. The "
        "size of the correlation also depends on the assumed shape of the load.",
    )

    by_season = {s: measures.energy_mwh(runs.joint[CENTRAL, s], "regulation") for s in SEASONS}
    held = pd.DataFrame(by_season).sum(axis=1)
    leaders = held.filter(like="thermal").nlargest(3)
    numbers = [str(name).removeprefix("thermal_") for name, mwh in leaders.items() if mwh > 0.01]
    yield judged(
        "untestable from what is printed",
        "The thermal units that regulate most",
        "units 1, 3, 4",
        f"units {', '.join(numbers)}" if numbers else "none",
        "Figure 13, both seasons. Regulation offers and performance scores decide it, and neither "
        "is printed. Our scores rise with the ramp rate. Our unit 1 is mostly at full output, "
        "which leaves it no room to regulate.",
        variant=_SHARED_LIMITS,
    )
    exceptions = sum(measures.periods_with_stores_passed_over(r) for r in runs.joint.values())
    yield by_construction(
        "Thermal units regulate only when the stores have no room",
        exceptions == 0,
        f"{exceptions} periods in which they regulate while a store has room",
        f"Section 3.3.2, over all {len(runs.joint)} days. Our stores' mileage offers were assumed "
        "the lower ones in order to agree with this, so it is no evidence.",
    )


def storage(runs: Runs) -> Iterator[Claim]:
    """Figure 14. The paper does not name its season, so both count."""
    days = pd.DataFrame({key: _storage_day(run) for key, run in runs.joint.items()}).T
    central = _storage_day(runs.joint[CENTRAL, "summer"])
    yield by_construction(
        "Stores charge cheap and sell dear",
        bool((days["arbitrage_cny"] > -_ROUNDING_CNY).all()),
        f"{central['arbitrage_cny']:,.0f} CNY from energy in summer",
        "Figure 14. At nodal prices a store's schedule is its own best one, and it could stay "
        "idle. So its sales never bring less than its charging costs.",
    )
    holds = (days["night_mwh"] < 0) & (days["evening_mwh"] > 0)
    yield stated(
        "Stores charge before dawn and discharge in the evening",
        holds,
        f"a net {central['night_mwh']:+.0f} and {central['evening_mwh']:+.0f} MWh in summer",
        "Figure 14. Net output is negative from 0:00 to 6:00, and positive from 17:00 to 23:00, "
        f"on {_count(holds, 'days')}. Our assumed load has its valley and its peak then.",
    )
    holds = days["midday_price"] > days["mean_price"]
    yield stated(
        "Prices are high while solar output is high",
        holds,
        f"{central['midday_price']:.0f} against {central['mean_price']:.0f} CNY/MWh in summer",
        "Figure 14. The price from 10:00 to 15:00 is above the day's mean on "
        f"{_count(holds, 'days')}. The solar energy is derived from Table 4, but the shape "
        "of the load is assumed, and no case moves its peaks.",
    )


def _storage_day(run: Result) -> pd.Series:
    hour = measures.hour_of_day(run)
    net_mwh = read.by_technology(run.day_ahead)["storage"] * run.scenario.period_hours
    price = read.mean_price(run.day_ahead)
    figures = {
        "arbitrage_cny": run.statements()["day_ahead"].filter(like="storage").sum(),
        "night_mwh": net_mwh[hour < 6].sum(),
        "evening_mwh": net_mwh[hour.between(17, 23, "left")].sum(),
        "midday_price": price[hour.between(10, 15, "left")].mean(),
        "mean_price": price.mean(),
    }
    return pd.Series(figures).round(3)


def _count(holds: pd.Series, what: str = "cases") -> str:
    return f"{int(holds.sum())} of {len(holds)} {what}"


def _span(values: pd.Series) -> str:
    low, high = np.round([values.min(), values.max()]) + 0.0  # adding 0 turns -0 into 0
    return f"{low:,.0f}" if low == high else f"{low:,.0f} to {high:,.0f}"
