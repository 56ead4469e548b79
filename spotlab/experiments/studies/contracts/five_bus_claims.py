"""The claims of Tables 3 to 5, and of the text around them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from spotlab.experiments.studies.claims import (
    CLOSE,
    Claim,
    by_construction,
    judged,
    predicted,
    stated,
)
from spotlab.experiments.studies.contracts import published
from spotlab.experiments.studies.contracts.evidence import from_inputs
from spotlab.experiments.studies.contracts.five_bus import RANGE, FiveBus, revenues
from spotlab.experiments.studies.contracts.readings import (
    ROUNDING,
    cost,
    dispatch_mw,
    energy_price,
    reserve_price,
)
from spotlab.scenarios.series import Floats

SELLERS = ("unit 1", "unit 2", "unit 3", "the wind farm")
_UNIT_1, _UNIT_2, _UNIT_3, _WIND = range(len(SELLERS))
_BUS_3, _BUS_4, _BUS_5 = 2, 3, 4
_SAME_RANGE = "The assumptions are those of the total cost."


def five_bus_claims(runs: FiveBus) -> Iterator[Claim]:
    yield from _costs(runs)
    yield from _dispatch(runs)
    yield from _energy_prices(runs)
    yield from _reserve_prices(runs)
    yield from _revenues(runs)


def _ranged(claim: str, printed: float, ours: Iterable[float], note: str) -> Claim:
    central, *others = ours
    return predicted(claim, round(float(printed), 2), central, note, others=others)


def _listed(figures: Iterable[float], digits: int = 2) -> str:
    return "; ".join(f"{figure:,.{digits}f}" for figure in figures)


def _count(holds: list[bool]) -> str:
    return (
        f"It holds in {sum(holds)} of the {len(holds)} cases that the note on the total cost lists."
    )


def _costs(runs: FiveBus) -> Iterator[Claim]:
    costs = {name: np.array(list(map(cost, each))) for name, each in runs.by_design.items()}
    total = _ranged(
        "Total cost of joint clearing, USD",
        published.COSTS["joint"],
        costs["joint"],
        f"Table 4. We added this row after seeing the results. {RANGE}",
    )
    yield from_inputs(
        total,
        "The printed loads and offers nearly fix it: Table 3's energy and starts alone cost "
        f"{published.SCHEDULE_COST:,.0f}. The next row compares the rest.",
    )
    for design, printed in published.COSTS.items():
        yield _cost_above_schedule(design, printed, costs[design])
    equal = np.array(list(map(cost, runs.equally_weighted)))
    reweighted = _cost_above_schedule("joint", published.COSTS["joint"], equal)
    yield replace(
        reweighted,
        note=f"{reweighted.note} We added this row after seeing the result with the printed "
        "weights, so even a close figure would not show that the paper used equal ones.",
        variant="Draws have equal weights, since equation 5 counts their density a second time.",
    )
    saving = costs["sequential"] - costs["joint"]
    yield by_construction(
        "Joint clearing costs no more than sequential clearing",
        bool((saving > -ROUNDING).all()),
        f"{costs['joint'][0]:,.0f} against {costs['sequential'][0]:,.0f} USD",
        "Table 4. The joint clearing could choose the sequential schedule, at the same offers.",
    )
    yield _ranged(
        "Saving from joint clearing, USD",
        published.COSTS["sequential"] - published.COSTS["joint"],
        saving,
        "Table 4. Its sign is a theorem, so only its size counts. At our central forecast, "
        "sequential clearing with reserve for all seven bins costs "
        f"{cost(runs.fully_covered):,.0f}, against the printed {published.COSTS['sequential']:,}. "
        "Section 4.1.2 hints at other offers in the sequential market, and prints none. "
        f"{_SAME_RANGE}",
    )
    by_share = np.array([list(map(cost, each)) for each in runs.by_share.values()])
    yield by_construction(
        "Fewer physical contracts never cost more",
        bool((np.diff(by_share, axis=0) < ROUNDING).all()),
        f"{_listed(by_share[:, 0], 0)} USD",
        "Section 4.1.2, at the high share, the low share and none. No floor of Table 2 rises as "
        "the share falls, so each case may keep the schedule of the one before.",
    )


def _cost_above_schedule(design: str, printed: float, ours: Floats) -> Claim:
    return _ranged(
        f"Cost of {design} clearing above Table 3's energy and starts, USD",
        printed - published.SCHEDULE_COST,
        ours - published.SCHEDULE_COST,
        f"Table 4 prints {printed:,} in all, and we get {ours[0]:,.0f}. From both we take "
        f"{published.SCHEDULE_COST:,.0f}, so ours can be negative if it uses more wind than Table "
        f"3, or deploys unit 3 below its contract. {_SAME_RANGE}",
    )


def _dispatch(runs: FiveBus) -> Iterator[Claim]:
    # [assumption, period, unit]
    ours = {share: np.array(list(map(dispatch_mw, each))) for share, each in runs.by_share.items()}
    printed = published.DISPATCH_MW
    for unit in (_UNIT_1, _UNIT_2, _UNIT_3):
        energy = _ranged(
            f"Energy of {SELLERS[unit]} with the high share of contracts, MWh",
            printed["high"][:, unit].sum(),
            ours["high"][..., unit].sum(axis=1),
            f"Table 3, over the three periods. Our wind forecast comes from it. {_SAME_RANGE}",
        )
        # The merit order gives 1,800, 590 and 246 MWh, so only unit 3 tests the grid.
        why = "The merit order alone, with no grid and no reserve, also comes within 10%."
        yield energy if unit == _UNIT_3 else from_inputs(energy, why)
    wind_mw = ours["high"][..., _WIND].mean(axis=1)
    yield judged(
        "untestable from what is printed",
        "Mean wind schedule with the high share of contracts, MW",
        round(float(printed["high"][:, _WIND].mean()), 1),
        wind_mw[0],
        "Table 3. The forecast decides it and is not printed. Ours is derived from this table, so "
        f"a match would be no evidence. {_SAME_RANGE}",
        others=wind_mw[1:],
    )
    wind_mwh = {share: mw[..., _WIND].sum(axis=1) for share, mw in ours.items()}
    holds = (wind_mwh["high"] < wind_mwh["none"] - ROUNDING).tolist()
    sampled_mw = runs.by_share["high"][0].samples["dispatch"].to_numpy()[-1, :, _UNIT_3]
    yield stated(
        "Less wind is scheduled with the high share of contracts than with none",
        holds,
        f"{wind_mwh['high'][0]:.1f} against {wind_mwh['none'][0]:.1f} MWh",
        f"Section 4.1.2. Table 3 has 278.9 against 284.4 MWh. {_count(holds)} The paper blames "
        "a lack of up reserve. Equation 14 gives another cause: wind that is not scheduled can "
        "replace contracted output in the samples. In period 3, our unit 3 gives "
        f"{sampled_mw.min():.1f} to {sampled_mw.max():.1f} MW in them, against its contract of 75.",
    )
    last_mw = np.array([mw[:, -1] for mw in ours.values()])  # [share, assumption, unit]
    change_mw = np.diff(last_mw, axis=0)
    is_shifted = (change_mw[..., _UNIT_3] < -ROUNDING) & (change_mw[..., _UNIT_2] > ROUNDING)
    holds = [bool(in_case.all()) for in_case in is_shifted.T]
    shift = stated(
        "In period 3, fewer contracts move output from unit 3 to unit 2",
        holds,
        f"unit 3 gives {_listed(last_mw[:, 0, _UNIT_3], 1)} MW, and unit 2 "
        f"{_listed(last_mw[:, 0, _UNIT_2], 1)}",
        "At the high share, the low and none, Table 3 has 75, 60 and 49.87 MW for unit 3, and "
        "177.4, 190.6 and 194.6 for unit 2. Both units must move at both steps. They do not if "
        f"the low floor is slack, or if wind takes up the output instead. {_count(holds)}",
    )
    yield from_inputs(shift, "Unit 3 is the dearest, and its floor falls from 75 to 60 to 0 MW.")
    holds = (last_mw[0, :, _UNIT_3] < 75 + ROUNDING).tolist()
    at_floor = stated(
        "In period 3, unit 3 gives only its contract of 75 MW at the high share",
        holds,
        f"{last_mw[0, 0, _UNIT_3]:.1f} MW",
        f"Section 4.1.2 and Table 3. We added this row after seeing the results. {_count(holds)}",
    )
    yield from_inputs(at_floor, "Unit 3 is the dearest, and the merit order alone leaves it there.")
    full = [
        result.day_ahead["flow"].sel(line="1-5").item(1) > 240 - ROUNDING
        and dispatch_mw(result)[1, _UNIT_1] < 600 - ROUNDING
        for result in runs.by_share["high"]
    ]
    yield judged(
        "calibrated",
        "In period 2, line 1-5 is full and holds unit 1 below its 600 MW",
        "yes",
        f"{ours['high'][0, 1, _UNIT_1]:.1f} MW",
        f"Section 4.1.2. Table 3 has 587.7 MW. {_count(full)} We chose the grid by the prices of "
        "this period, which are those of a full line 1-5 with unit 1 at the margin.",
    )


def _energy_prices(runs: FiveBus) -> Iterator[Claim]:
    # [assumption, period, bus]
    ours = {name: np.array(list(map(energy_price, each))) for name, each in runs.by_design.items()}
    for design, table in published.ENERGY_PRICES.items():
        for period, printed in enumerate(table):
            is_close = np.abs(ours[design][:, period] - printed) <= CLOSE * printed
            holds = is_close.all(axis=1).tolist()
            note = f"Table 4 has {_listed(printed)}. All five must lie within 10%. {_count(holds)}"
            implied = _implied_at_bus_4(runs, printed[_BUS_3], printed[_BUS_5])
            if abs(implied - printed[_BUS_4]) > CLOSE * implied:
                note += f" On our grid, its prices at buses 3 and 5 imply {implied:.2f} at bus 4."
            claim = f"Energy prices of {design} clearing in period {period + 1}, USD/MWh"
            measured = _listed(ours[design][0, period])
            if period == 1:
                note += " We chose the grid by these prices, since our copy lacks Figure 2."
                yield judged("calibrated", claim, "yes", measured, note)
            else:
                yield stated(claim, holds, measured, note)
    by_bus = np.delete(ours["joint"], 1, axis=1).mean(axis=1)
    holds = (by_bus[:, _BUS_3:].min(axis=1) > by_bus[:, :_BUS_3].max(axis=1)).tolist()
    yield stated(
        "Energy is dearer at buses 3 to 5 than at buses 1 and 2",
        holds,
        f"{_listed(by_bus[0])} USD/MWh",
        "Section 4.1.2, by each bus's mean over periods 1 and 3. Period 2 is left out, since we "
        f"chose the grid by its prices. {_count(holds)}",
    )
    joint, sequential = (price.mean(axis=(1, 2)) for price in ours.values())
    printed_joint, printed_sequential = (price.mean() for price in published.ENERGY_PRICES.values())
    rise = joint - sequential
    holds = (rise > ROUNDING).tolist()
    yield stated(
        "Joint clearing has higher energy prices than sequential clearing",
        holds,
        f"{joint[0]:.2f} against {sequential[0]:.2f} USD/MWh",
        f"Table 4's means are {printed_joint:.2f} and {printed_sequential:.2f}. {_count(holds)} "
        f"Our differences run from {rise.min():.2f} to {rise.max():.2f}.",
    )


def _implied_at_bus_4(runs: FiveBus, at_bus_3: float, at_bus_5: float) -> float:
    """A bus with no full line has its neighbours' mean price, weighted by 1 / reactance."""
    reactance = {line.name: line.reactance for line in runs.fully_covered.scenario.lines}
    weights = [1 / reactance["3-4"], 1 / reactance["4-5"]]
    return float(np.average([at_bus_3, at_bus_5], weights=weights))


def _reserve_prices(runs: FiveBus) -> Iterator[Claim]:
    means = {
        design: np.array([reserve_price(result).mean() for result in results])
        for design, results in runs.by_design.items()
    }
    for design, printed in published.RESERVE_PRICES.items():
        yield _ranged(
            f"Mean reserve price of {design} clearing, USD/MWh",
            printed.mean(),
            means[design],
            "Table 4, over buses and periods. The paper does not say how it makes one price of the "
            "samples' duals of equation 13. We add them, as equation 15 does. Where no reserve is "
            f"held they are not unique, and ours value the last MW of load. {_SAME_RANGE}",
        )
    holds = (means["joint"] < means["sequential"] - ROUNDING).tolist()
    yield stated(
        "Joint clearing has lower reserve prices than sequential clearing",
        holds,
        f"{means['joint'][0]:.2f} against {means['sequential'][0]:.2f} USD/MWh",
        "Table 4, by the means of the two rows above, which rest on our reading of the reserve "
        f"price. Only their order is tested here. {_count(holds)}",
    )


def _revenues(runs: FiveBus) -> Iterator[Claim]:
    ours = [revenues(result) for result in runs.by_share["high"]]
    printed = published.REVENUES
    for unit, seller in enumerate(SELLERS):
        yield _ranged(
            f"Revenue of {seller} beyond its contract, USD",
            printed["total"][unit] - printed["contract"][unit],
            [each["total"][unit] - each["contract"][unit] for each in ours],
            f"Table 5 prints {printed['total'][unit]:,} in all, and we get "
            f"{ours[0]['total'][unit]:,.0f}. Both hold {printed['contract'][unit]:,} from Table "
            f"1's contract, which is an input and is left out. {_SAME_RANGE}",
        )
    yield _ranged(
        "The wind farm's revenue from balancing, USD",
        printed["reserve"][_WIND],
        [each["reserve"][_WIND] for each in ours],
        "Table 5. A farm pays if it is scheduled above its samples, and earns if it is scheduled "
        "below them. We schedule no wind above its forecast, and tried no forecast below Table "
        f"3's schedule. {_SAME_RANGE}",
    )
