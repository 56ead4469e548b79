"""One stage's checks, and what it must keep from the stage before."""

import numpy as np

from spotlab.market.audit.findings import MW, PRICE, Finding, Findings
from spotlab.market.audit.generators import GeneratorAudit
from spotlab.market.audit.grid import GridAudit
from spotlab.market.audit.memory import Earlier, Memory
from spotlab.market.audit.prices import PriceAudit
from spotlab.market.audit.regulation import RegulationAudit
from spotlab.market.audit.samples import SampleAudit
from spotlab.market.audit.storage import StorageAudit
from spotlab.market.audit.volumes import VolumeAudit
from spotlab.market.records.outcome import ClearingResult
from spotlab.scenarios.scenario import Scenario

# A plan over intervals is not the cheapest at any one price, and its prices come from a run apart.
_PRICES_AGAINST_AWARDS = (
    "price against",
    "price of",
    "shadow price",
    "reserve price",
    "regulation price",
)


class StageAudit:
    """`horizon` counts the stage's own periods, from the start of the day."""

    def __init__(self, scenario: Scenario, grid: GridAudit, name: str, horizon: int) -> None:
        self._scenario, self._grid, self._name, self._horizon = scenario, grid, name, horizon
        self.knows_all_limits = True
        self._rolling = rolling = name == "real_time"  # each period is a clearing of its own
        self._volumes, self._prices = VolumeAudit(scenario), PriceAudit(scenario)
        self._generators, self._storage = (
            GeneratorAudit(scenario, rolling),
            StorageAudit(scenario, rolling),
        )
        self._samples = SampleAudit(scenario, grid) if scenario.rules.samples else None
        self._regulation = RegulationAudit(scenario) if scenario.rules.regulation else None

    def check(
        self,
        day: int,
        opens: int,
        cleared: ClearingResult,
        before: Memory,
        earlier: Earlier | None = None,
    ) -> tuple[list[Finding], Memory]:
        found, volumes = Findings(self._scenario, day, self._name, opens), self._volumes
        book, schedule, later = cleared.book, cleared.as_scheduled, earlier is not None
        periods, left = len(schedule.on), self._horizon - opens
        ahead_mw = volumes.available_mw(found.first, left, periods if self._rolling else 1)
        available_mw, planned_on, unsampled = ahead_mw[:periods], None, None
        other_cost = self._regulation.cost(book, schedule) if self._regulation else 0.0
        if earlier:
            self._check_sealed(found, cleared, earlier)
            if self._rolling:
                planned_on = earlier.plan.schedule.on.repeat(
                    periods // len(earlier.plan.schedule.on), 0
                )
            else:
                sold = earlier.day_ahead.schedule
                other_cost += volumes.energy_cost(earlier.day_ahead.book, sold)
                other_cost -= volumes.energy_cost(book, sold)
        if cleared.regret or not self.knows_all_limits:
            found.skipped = _PRICES_AGAINST_AWARDS
        floor_mw = volumes.check(found, book, schedule, available_mw, later, cleared.regret)
        volumes.check_cost(found, book, schedule, before.on, other_cost)
        freedom, switched_at_h = self._generators.check(
            found, schedule, ahead_mw, before, planned_on
        )
        if self._regulation:
            self._regulation.check(found, book, schedule, available_mw, freedom.room, later)
        self._storage.check(found, book, schedule, available_mw, before.soc_mwh, periods == left)
        if self._samples and cleared.balancing:
            self._grid.check(found, self._samples.without_samples(schedule, cleared.balancing))
            unsampled = self._samples.check(found, book, schedule, cleared.balancing, before)
        else:
            self._grid.check(found, schedule)
        self._prices.check(found, book, schedule, available_mw, floor_mw, freedom, unsampled)
        if cleared.scheduling_run:
            self._grid.check_pattern(found, cleared.schedule)
            self._prices.check_limits(found, cleared.schedule)
        output_mw, starts = schedule.dispatch[-1, : len(before.on)], schedule.start.sum(axis=(0, 2))
        return found.findings, Memory(
            schedule.on[-1], output_mw, switched_at_h, schedule.soc[-1], before.starts + starts
        )

    def _check_sealed(self, found: Findings, cleared: ClearingResult, earlier: Earlier) -> None:
        scenario, book = self._scenario, cleared.book
        units, farms, ties = scenario.units, scenario.span("renewables"), scenario.span("tie_lines")
        sealed, bought = earlier.day_ahead.book, earlier.day_ahead.schedule
        period = np.arange(len(book.offer_mw)) // (len(book.offer_mw) // len(bought.on))
        step = np.arange(book.offer_price.shape[-1]).clip(max=sealed.offer_price.shape[-1] - 1)
        changed = np.abs(book.offer_price - sealed.offer_price[period][..., step])
        edges = np.abs(book.offer_mw - sealed.offer_mw[period][..., step])
        edges[:, farms.start : ties.stop] = 0
        if not self._rolling:
            changed[:, : farms.stop] = edges[:, : farms.stop] = 0
        elif scenario.rules.real_time and scenario.rules.real_time.rebid:
            changed[:, farms] = 0
        found.at_most("sealed offers", changed, units, PRICE)
        found.at_most("sealed quantities", edges, units)
        fixed = [
            np.column_stack([b.no_load_cost, b.start_cost, b.stop_cost]) for b in (book, sealed)
        ]
        found.zero("sealed costs", (fixed[0] - fixed[1])[None], units, PRICE)
        for name in ("charge_bid_mw", "charge_bid_price"):
            found.zero(
                "sealed bids", getattr(book, name) - getattr(sealed, name)[period], scenario.storage
            )
        found.zero(
            "regulation as awarded",
            book.regulation_mw - earlier.plan.schedule.regulation[period],
            units,
        )
        found.zero(
            "sealed regulation", book.regulation_offer - sealed.regulation_offer[period], units
        )
        imports = (bought.dispatch[:, ties] + bought.export)[period]
        found.zero("imports as bought", book.offer_mw[:, ties, -1] - imports, units[ties])
        if earlier.available is None or earlier.load_error is None:
            return
        wanted_mw = (bought.demand + bought.shortage)[period] + earlier.load_error
        # An error cannot turn a load into an injection.
        wrong = np.where(
            wanted_mw < 0, book.fixed_demand > MW, np.abs(book.fixed_demand - wanted_mw)
        )
        found.at_most("load as metered", wrong, scenario.users)
        beyond = (cleared.schedule.dispatch - earlier.available)[:, farms]
        found.at_most("output within weather", beyond, units[farms])
