"""One stage's checks, and what it must keep from the stage before."""

import numpy as np

from spotlab.market.audit.findings import MW, PRICE, Finding, Findings
from spotlab.market.audit.generators import GeneratorAudit
from spotlab.market.audit.grid import GridAudit
from spotlab.market.audit.memory import Memory, Truth
from spotlab.market.audit.prices import PriceAudit
from spotlab.market.audit.regulation import RegulationAudit
from spotlab.market.audit.samples import SampleAudit
from spotlab.market.audit.storage import StorageAudit
from spotlab.market.audit.volumes import VolumeAudit
from spotlab.market.outcome import Cleared
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats


class StageAudit:
    def __init__(self, scenario: Scenario, grid: GridAudit, name: str, horizon_h: float) -> None:
        self._horizon = round(horizon_h / scenario.period_hours)
        self._scenario, self._grid, self._name = scenario, grid, name
        # Periods that were cleared together. Each real-time period is a clearing of its own.
        self._together = 1 if name == "real_time" else scenario.periods
        self._volumes, self._prices = VolumeAudit(scenario, self._together), PriceAudit(scenario)
        self._generators = GeneratorAudit(scenario, self._together)
        self._samples = SampleAudit(scenario, grid) if scenario.rules.samples else None
        self._regulation = RegulationAudit(scenario) if scenario.rules.regulation else None
        self._storage = StorageAudit(scenario, self._together)

    def check(
        self, day: int, cleared: Cleared, earlier: Cleared | None, before: Memory, truth: Truth
    ) -> tuple[list[Finding], Memory]:
        found, book, schedule = (
            Findings(self._scenario, day, self._name),
            cleared.book,
            cleared.as_scheduled,
        )
        ahead_mw = self._volumes.available_mw(found.first, self._horizon)
        available_mw, planned_on, unsampled = ahead_mw[: self._scenario.periods], None, None
        if earlier:
            planned_on = self._check_sealed(found, cleared, earlier, available_mw, truth)
        floor_mw = self._volumes.check(
            found, book, schedule, available_mw, holds_imports=bool(earlier)
        )
        regulated = self._regulation.cost(book, schedule) if self._regulation else 0.0
        self._volumes.check_cost(found, book, schedule, before.on, regulated)
        freedom, switched_at_h = self._generators.check(
            found, schedule, ahead_mw, before, planned_on
        )
        if self._regulation:
            self._regulation.check(found, book, schedule, available_mw, freedom.room, bool(earlier))
        self._storage.check(found, book, schedule, available_mw, before.soc_mwh)
        if self._samples and cleared.balancing:
            self._grid.check(found, self._samples.without_samples(schedule, cleared.balancing))
            unsampled = self._samples.check(found, book, schedule, cleared.balancing, before)
        else:
            self._grid.check(found, schedule)
        self._prices.check(found, book, schedule, available_mw, floor_mw, freedom, unsampled)
        if cleared.scheduling_run:
            self._grid.check_pattern(found, cleared.schedule)
            self._prices.check_limits(found, cleared.schedule)
        output_mw = schedule.dispatch[-1, : len(before.on)]
        return found.findings, Memory(schedule.on[-1], output_mw, switched_at_h, schedule.soc[-1])

    def _check_sealed(
        self,
        found: Findings,
        cleared: Cleared,
        earlier: Cleared,
        available_mw: Floats,
        truth: Truth,
    ) -> Bools:
        """Returns the statuses that were planned."""
        scenario, book, sealed, plan = self._scenario, cleared.book, earlier.book, earlier.schedule
        units, farms, ties = scenario.units, scenario.span("renewables"), scenario.span("tie_lines")
        period = np.arange(scenario.periods) // (scenario.periods // len(plan.on))
        step = np.arange(book.offer_price.shape[-1]).clip(max=sealed.offer_price.shape[-1] - 1)
        changed = np.abs(book.offer_price - sealed.offer_price[period][..., step])
        changed[:, farms] *= not (scenario.rules.real_time and scenario.rules.real_time.rebid)
        found.at_most("sealed offers", changed, units, PRICE)
        edges = np.abs(book.offer_mw - sealed.offer_mw[period][..., step])
        edges[:, farms.start : ties.stop] = 0
        found.at_most("sealed quantities", edges, units)
        fixed = [
            np.column_stack([b.no_load_cost, b.start_cost, b.stop_cost]) for b in (book, sealed)
        ]
        found.zero("sealed costs", (fixed[0] - fixed[1])[None], units, PRICE)
        for name in ("charge_bid_mw", "charge_bid_price"):
            found.zero(
                "sealed bids", getattr(book, name) - getattr(sealed, name)[period], scenario.storage
            )
        found.zero("regulation as awarded", book.regulation_mw - plan.regulation[period], units)
        found.zero(
            "sealed regulation", book.regulation_offer - sealed.regulation_offer[period], units
        )
        cleared_mw = (plan.demand + plan.shortage)[period]
        wanted_mw = cleared_mw + truth.load_error
        # An error cannot turn a load into an injection.
        wrong = np.abs(book.fixed_demand - wanted_mw) * (wanted_mw >= 0) + (
            book.fixed_demand > MW
        ) * (wanted_mw < 0)
        found.at_most("load as metered", wrong, scenario.users)
        imports = (plan.dispatch[:, ties] + plan.export)[period]
        found.zero("imports as bought", book.offer_mw[:, ties, -1] - imports, units[ties])
        found.at_most(
            "output within weather",
            (cleared.schedule.dispatch - truth.available)[:, farms],
            units[farms],
        )
        return plan.on[period]
