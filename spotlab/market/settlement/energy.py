"""Energy in each stage, and the congestion rent that its prices leave with the grid company."""

from collections.abc import Mapping

import numpy as np

from spotlab.market.records.arrays import IN_SAMPLES
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.grid import DcFlows
from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.outcome import Schedule
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.prices import DayPrices, SettlementPrices, StagePrices
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class EnergyPayments:
    """Each stage settles its change from the stage before, at its own prices."""

    def __init__(self, scenario: Scenario) -> None:
        self._settles_samples = scenario.rules.settles_samples
        self._prices = SettlementPrices(scenario)
        position = {bus.name: i for i, bus in enumerate(scenario.buses)}
        self._from_bus = np.array([position[line.from_bus] for line in scenario.lines], np.intp)
        self._to_bus = np.array([position[line.to_bus] for line in scenario.lines], np.intp)
        self._dc_from_bus = np.array([position[dc.from_bus] for dc in scenario.dc_lines], np.intp)
        self._dc_to_bus = np.array([position[dc.to_bus] for dc in scenario.dc_lines], np.intp)

    def settle(self, journal: Journal, day: MarketDay, capped: Mapping[str, Schedule]) -> DayPrices:
        """Book every stage, and return the prices that each was settled at.

        Args:
            journal: The day's ledger.
            day: The result of each stage.
            capped: By stage, its schedule with the LMPs that a secondary cap leaves, if any.
        """
        prices = {}
        before = None
        for stage, result in day.stages.items():
            own_periods = self._prices.of(capped.get(stage, result.schedule), stage)
            prices[stage] = StagePrices(*map(journal.metered, own_periods))
            self._settle_stage(journal, stage, result.schedule, before, prices[stage])
            before = result.schedule
        if day.day_ahead.balancing and self._settles_samples:
            self._settle_samples(journal, day.day_ahead.balancing, day.day_ahead.schedule)
        if len(self._dc_from_bus):
            self._settle_dc_lines(journal, day)
        return DayPrices(prices)

    def _settle_dc_lines(self, journal: Journal, day: MarketDay) -> None:
        """The grid company buys what enters a DC line and sells what leaves, so it bears losses."""
        rent = journal["congestion_rent"][:, journal.grid]
        ends = np.append(self._dc_from_bus, self._dc_to_bus)
        before_mw: Floats | float = 0.0
        for result in day.stages.values():
            delivered_mw = journal.metered(_delivered_at_ends(result.records[DcFlows.GROUP]))
            lmp = journal.metered(result.schedule.price)[:, ends]
            rent += ((delivered_mw - before_mw) * lmp).sum(axis=1) * journal.hours
            before_mw = delivered_mw
        if (samples := day.day_ahead.balancing) and self._settles_samples:
            in_samples = day.day_ahead.records[DcFlows.GROUP + IN_SAMPLES]
            change_mw = _delivered_at_ends(in_samples) - delivered_mw[:, None]
            value = (change_mw * samples.price[..., ends]).sum(axis=2)  # [period, sample]
            rent += value @ samples.probability * journal.hours

    def _settle_stage(
        self,
        journal: Journal,
        stage: str,
        schedule: Schedule,
        before: Schedule | None,
        price: StagePrices,
    ) -> None:
        metered = journal.metered

        def change_mwh(field: str) -> Floats:
            earlier_mw = metered(getattr(before, field)) if before else 0.0
            return (metered(getattr(schedule, field)) - earlier_mw) * journal.hours

        sold_mwh = change_mwh("dispatch")
        used_mwh = change_mwh("demand")
        journal.pay_units(stage, sold_mwh * price.sellers)
        journal[stage][:, journal.users] -= used_mwh * price.users

        lmp = metered(schedule.price)
        spread = lmp[:, self._to_bus] - lmp[:, self._from_bus]  # [period, line]
        journal["congestion_rent"][:, journal.grid] += (change_mwh("flow") * spread).sum(axis=1)
        journal["surplus"][:, journal.grid] -= (change_mwh("surplus") * lmp).sum(axis=1)
        if journal.has("price_averaging"):  # the grid company keeps the difference from LMPs
            from_users = (used_mwh * (price.users - lmp[:, self._prices.user_bus])).sum(axis=1)
            to_sellers = (sold_mwh * (price.sellers - lmp[:, self._prices.unit_bus])).sum(axis=1)
            journal["price_averaging"][:, journal.grid] += from_users - to_sellers

    def _settle_samples(self, journal: Journal, samples: Balancing, planned: Schedule) -> None:
        """With no real time, each sample's changes are paid at its prices, by its chance."""

        def expected(field: str, price: Floats) -> Floats:
            change_mw = getattr(samples, field) - getattr(planned, field)[:, None]
            return np.einsum("tsx,s->tx", change_mw * price, samples.probability) * journal.hours

        lmp = samples.price  # [period, sample, bus]
        spread = lmp[..., self._to_bus] - lmp[..., self._from_bus]
        journal.pay_units("balancing", expected("dispatch", lmp[..., self._prices.unit_bus]))
        journal["balancing"][:, journal.users] -= expected(
            "demand", lmp[..., self._prices.user_bus]
        )
        journal["congestion_rent"][:, journal.grid] += expected("flow", spread).sum(axis=1)
        journal["surplus"][:, journal.grid] -= expected("surplus", lmp).sum(axis=1)


def _delivered_at_ends(dc_lines: DcFlows) -> Floats:
    """`[..., end]`: the MW that DC lines deliver at their `from_bus`, then at their `to_bus`."""
    flow_mw, losses_mw = dc_lines.flow, dc_lines.losses
    at_from_mw = -flow_mw - losses_mw * (flow_mw < 0)
    at_to_mw = flow_mw - losses_mw * (flow_mw > 0)
    return np.concatenate([at_from_mw, at_to_mw], axis=-1)
