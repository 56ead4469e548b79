"""A few figures for each day. They are kept for every day, however long the run."""

from dataclasses import dataclass

import numpy as np

from spotlab.agents.information import DayResults, SettledDay
from spotlab.market.records.arrays import over
from spotlab.market.records.ledger import accounts, items
from spotlab.market.records.meters import Meters
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

DEVIATIONS = ("farms_short", "farms_long", "users_short", "users_long", "lost_to_outages")


@dataclass(frozen=True, eq=False)
class Daily:
    """One day of the result's `daily` group."""

    cost: float = over("", "money", "the final schedule at offered prices")
    gap: float = over("", "1", "widest gap of any commitment")
    consumption: float = over("", "MWh", "load served")
    curtailment: float = over("", "MWh", "renewable energy offered but not taken")
    unserved: float = over("", "MWh", "load shed")
    export: float = over("", "MWh", "sold to other provinces")
    cleared_load: float = over("", "MWh", "load cleared day ahead")
    mean_price: float = over("", "money/MWh", "day ahead, nodal, weighted by load")
    final_price: float = over("", "money/MWh", "the same in the last stage")
    lowest_price: float = over("", "money/MWh", "day ahead")
    highest_price: float = over("", "money/MWh", "day ahead")
    net_load: float = over("", "MWh", "load served, less what users injected")
    bills: float = over("", "money", "all that users paid")
    congestion_rent: float = over("", "money", "earned on the province's lines")
    energy: Floats = over("unit", "MWh", "net output")
    profit: Floats = over("account", "money", "payments less true cost")
    action: Floats = over("account", "1", "what a learner chose; NaN for others")
    # Deviations from the last schedule, settled or not. Real time leaves none.
    farms_short: float = over("", "MWh", "sold by farms, but not there")
    farms_long: float = over("", "MWh", "made by farms beyond what they sold")
    users_short: float = over("", "MWh", "consumed beyond what was bought")
    users_long: float = over("", "MWh", "bought, but not consumed")
    lost_to_outages: float = over("", "MWh", "scheduled for other units, but prevented by outages")


class DailyFigures:
    """Sums up each market day."""

    def __init__(self, scenario: Scenario) -> None:
        bus = {bus.name: i for i, bus in enumerate(scenario.buses)}
        self._user_bus = np.array([bus[user.bus] for user in scenario.users])
        self._users = np.array([kind == "user" for kind in accounts(scenario).values()])
        self._rent_item = items(scenario).index("congestion_rent")
        self._farms = scenario.span("renewables")
        self._day_h = scenario.periods * scenario.period_hours

    def of(self, settled: SettledDay, results: DayResults, actions: Floats) -> Daily:
        """The day's figures. Under `rules.imbalance`, its energy is that of the meters."""
        day = settled.market
        day_ahead = day.day_ahead.schedule
        final = day.delivered
        hours = self._day_h / len(final.price)
        cleared_load, mean_price = self._load_and_price(day_ahead)
        if final is day_ahead:
            consumption, final_price = cleared_load, mean_price
        else:
            consumption, final_price = self._load_and_price(final)
        samples = day.final.balancing
        expected_deployment = samples.cost.sum(axis=0) @ samples.probability if samples else 0
        return Daily(
            cost=final.cost.sum() + expected_deployment,
            gap=max(stage.schedule.gap for stage in day.clearings.values()),
            consumption=consumption,
            curtailment=final.curtailment.sum() * hours,
            unserved=final.shortage.sum() * hours,
            export=final.export.sum() * hours,
            cleared_load=cleared_load,
            mean_price=mean_price,
            final_price=final_price,
            lowest_price=day_ahead.price.min(),
            highest_price=day_ahead.price.max(),
            net_load=final.demand.sum() * hours,
            bills=-results.profit[self._users].sum(),
            congestion_rent=settled.ledger.payment[..., self._rent_item].sum(),
            energy=final.dispatch.sum(axis=0) * hours,
            profit=results.profit,
            action=actions,
            **self._deviations(day.final.schedule, settled.meters, hours),
        )

    def _deviations(
        self, schedule: Schedule, meters: Meters | None, hours: float
    ) -> dict[str, float]:
        """The MWh by which the meters differ from the last schedule, by the field of `Daily`."""
        if meters is None:
            return dict.fromkeys(DEVIATIONS, 0.0)
        more_output_mwh = (meters.dispatch - schedule.dispatch) * hours  # [period, unit]
        from_farms_mwh = more_output_mwh[:, self._farms]
        more_load_mwh = (meters.demand - schedule.demand) * hours
        return {
            "farms_short": np.maximum(-from_farms_mwh, 0).sum(),
            "farms_long": np.maximum(from_farms_mwh, 0).sum(),
            "users_short": np.maximum(more_load_mwh, 0).sum(),
            "users_long": np.maximum(-more_load_mwh, 0).sum(),
            "lost_to_outages": np.abs(np.delete(more_output_mwh, self._farms, axis=1)).sum(),
        }

    def _load_and_price(self, schedule: Schedule) -> tuple[float, float]:
        """The MWh served, and the mean of users' LMPs, weighted by their load."""
        load_mw = np.maximum(schedule.demand, 0)  # [period, user]
        price = schedule.price[:, self._user_bus]
        total_mw = load_mw.sum()
        mean_price = np.vdot(load_mw, price) / total_mw if total_mw else price.mean()
        return total_mw * self._day_h / len(load_mw), mean_price
