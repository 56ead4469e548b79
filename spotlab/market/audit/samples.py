"""Every sample of a two-stage clearing: its deployment, its flows and its prices."""

from dataclasses import replace

import numpy as np

from spotlab.market.audit.findings import CENT, MW, PRICE, Findings, buses_of, column
from spotlab.market.audit.generators import Freedom
from spotlab.market.audit.grid import GridAudit
from spotlab.market.audit.memory import Memory
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.book import Book
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario

_ON_THE_GRID = (
    "energy_price",
    "congestion_price",
    "shadow_price",
    "dispatch",
    "demand",
    "flow",
    "section_flow",
    "surplus",
    "overload",
)


class SampleAudit:
    def __init__(self, scenario: Scenario, grid: GridAudit) -> None:
        self._scenario, self._grid, units = scenario, grid, scenario.generators
        self._generators, self._farms = scenario.span("generators"), scenario.span("renewables")
        self._unit_bus, self._user_bus = (
            buses_of(scenario, scenario.units),
            buses_of(scenario, scenario.users),
        )
        self._up = column(units, "ramp_up_mw_per_h") * scenario.period_hours
        self._down = column(units, "ramp_down_mw_per_h") * scenario.period_hours
        limits = ("ramp_up_mw_per_h", "ramp_down_mw_per_h", "start_mw", "stop_mw")
        self._eased = np.isfinite([column(units, name) for name in limits]).any(axis=0)
        self._joint = bool(scenario.rules.samples and scenario.rules.samples.clearing == "joint")

    def without_samples(self, schedule: Schedule, samples: Balancing) -> Schedule:
        """A joint clearing's prices hold the samples' expected ones. This takes them out."""
        own = {
            name: getattr(schedule, name)
            - np.einsum("tsx,s->tx", getattr(samples, name), samples.probability)
            for name in ("energy_price", "congestion_price", "shadow_price")
        }
        return replace(schedule, **own) if self._joint else schedule

    def check(
        self, found: Findings, book: Book, schedule: Schedule, samples: Balancing, before: Memory
    ) -> Freedom:
        """Returns where no sample keeps a generator or a farm from being scheduled otherwise."""
        total = np.array([[samples.probability.sum() - 1, samples.probability.min().clip(max=0)]])
        found.zero("probabilities", total, ["their sum", "the least"], 1e-9)
        free = np.ones((2, len(schedule.on), self._farms.stop), bool)
        for s in range(len(samples.probability)):
            sample = replace(
                schedule, **{name: getattr(samples, name)[:, s] for name in _ON_THE_GRID}
            )
            with found.within(f"sample {s}"):
                self._grid.check(found, sample)
                free &= self._check_sample(found, book, schedule, samples, s, before)
        return Freedom(*free)

    def _check_sample(
        self,
        found: Findings,
        book: Book,
        schedule: Schedule,
        samples: Balancing,
        s: int,
        before: Memory,
    ) -> np.ndarray:
        scenario, generators, farms = self._scenario, self._generators, self._farms
        output, moved = samples.dispatch[:, s], samples.dispatch[:, s] - schedule.dispatch
        most, least = np.zeros((2, *moved.shape))
        up, down = np.moveaxis(schedule.balancing_reserve, 2, 0)
        most[:, generators], least[:, generators] = up, -down
        most[:, farms] = samples.available[:, s] - schedule.dispatch[:, farms]
        least[:, farms] = -schedule.dispatch[:, farms]
        found.at_most(
            "deployment within reserve", np.maximum(moved - most, least - moved), scenario.units
        )

        running = (
            np.vstack([before.on & ~np.isnan(before.output_mw), schedule.on[:-1]]) & schedule.on
        )
        step = np.where(
            running, np.diff(output[:, generators], axis=0, prepend=before.output_mw[None]), 0
        )
        over = np.maximum(step + schedule.reserve[..., 2] - self._up, -step - self._down)
        if rule := scenario.rules.regulation:
            over += schedule.regulation[:, generators] * running * rule.ramp_share
        found.at_most("ramp", over - schedule.ramp_excess, scenario.generators)
        loose = np.ones(moved.shape, bool)
        switching = schedule.on & (~running | np.isnan(schedule.next_dispatch)) & self._eased
        loose[:, generators] = (over < -MW) & np.roll(over < -MW, -1, 0) & ~switching
        loose[-1, generators] &= scenario.horizon == scenario.periods

        price = samples.energy_price[:, s] + samples.congestion_price[:, s]
        up_price, down_price = np.moveaxis(book.deployment_price, 2, 0)
        gain_up = price[:, self._unit_bus] - np.where(moved > -MW, up_price, down_price)
        gain_down = np.where(moved > MW, up_price, down_price) - price[:, self._unit_bus]
        gain = np.maximum(gain_up * (moved < most - MW), gain_down * (moved > least + MW))
        # A price is a dual divided by a probability, and so is its rounding.
        allowed = PRICE + 1e-6 / samples.probability[s]
        found.at_most("price against deployment", gain * loose, scenario.units, allowed)
        shed = samples.load[:, s] - samples.demand[:, s]
        short_of = scenario.rules.penalties.shortage - price[:, self._user_bus]
        found.at_most("shortage within load", -shed, scenario.users)
        found.at_most("price of shortage", short_of * (shed > MW), scenario.users, allowed)
        cost = (moved.clip(min=0) * up_price + moved.clip(max=0) * down_price).sum(axis=1)
        found.zero(
            "cost",
            (cost * scenario.period_hours - samples.cost[:, s])[:, None],
            ["all units"],
            CENT,
        )

        free = np.stack([loose, loose])[..., : farms.stop]
        free[0][:, farms], free[1][:, farms] = (
            moved[:, farms] < most[:, farms] - MW,
            output[:, farms] > MW,
        )
        return free | (not self._joint)
