"""Every sample of a two-stage clearing: its deployment, its flows and its prices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spotlab.market.audit.base import Audit, OpportunityCost, TotalOpportunityCost
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import CENT, MW, PRICE, Findings
from spotlab.market.audit.grid import GridAudit
from spotlab.market.audit.reserve import DOWN, SPINNING, UP
from spotlab.market.audit.tables import buses_of, column, or_else
from spotlab.market.records.arrays import IN_SAMPLES
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

PROBABILITIES = Check("probabilities")
DEPLOYMENT_WITHIN_RESERVE = Check("deployment within reserve")
SAMPLE_RAMP = Check("ramp")
PRICE_AGAINST_DEPLOYMENT = Check("price against deployment", needs_marginal_prices=True)
SAMPLE_SHORTAGE_WITHIN_LOAD = Check("shortage within load")
SAMPLE_PRICE_OF_SHORTAGE = Check("price of shortage", needs_marginal_prices=True)
SAMPLE_COST = Check("cost")
SAMPLE_PENALTY = Check("penalties in a sample")
SAMPLE_PRICE_CAP_AND_FLOOR = Check("price cap and floor in a sample")

# The fields of a schedule that each sample has its own values for.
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


@dataclass(frozen=True, eq=False, kw_only=True)
class _Sample:
    """One sample. The last three fields are `[period, unit]`, measured from the schedule."""

    schedule: Schedule  # as it would be if the sample came true
    lmp: Floats
    load_mw: Floats
    cost: Floats
    price_tolerance: float
    deployed_mw: Floats
    most_mw: Floats
    least_mw: Floats


class SampleAudit(Audit):
    """In each sample, generators move within their reserve and farms within their weather.

    Args:
        scenario: It has `rules.samples`.
        stage: "day_ahead".
        repeated: The stage's other audits that hold in each sample too.
    """

    def __init__(self, scenario: Scenario, stage: str, repeated: Sequence[Audit]) -> None:
        super().__init__(scenario, stage)
        self._repeated = repeated
        assert scenario.rules.samples
        generators = scenario.generators
        self._is_joint = scenario.rules.has_joint_samples
        self._grid = GridAudit(scenario, stage)
        self._generators = scenario.span("generators")
        self._farms = scenario.span("renewables")
        self._unit_bus = buses_of(scenario, scenario.units)
        self._user_bus = buses_of(scenario, scenario.users)
        self._ramp_up_mw = column(generators, "ramp_up_mw_per_h") * scenario.period_hours
        self._ramp_down_mw = column(generators, "ramp_down_mw_per_h") * scenario.period_hours
        limits = ("ramp_up_mw_per_h", "ramp_down_mw_per_h", "start_mw", "stop_mw")
        self._has_ramp_limit = np.isfinite([column(generators, name) for name in limits]).any(0)

    def check(self, facts: StageFacts, found: Findings) -> OpportunityCost | None:
        samples = facts.result.balancing
        if not samples:
            return None
        probability = samples.probability
        errors = np.array([[probability.sum() - 1, probability.min().clip(max=0)]])
        found.zero(PROBABILITIES, errors, ["their sum", "the least"], 1e-9)
        self._check_published_prices(samples, found)
        self._check_penalties(facts.schedule, samples, found)

        # Reserve that samples deploy is worth an amount that is not published.
        cannot_rise = np.zeros(facts.available_mw.shape, bool)
        cannot_fall = np.zeros(facts.available_mw.shape, bool)
        cannot_rise[:, self._generators] = facts.schedule.balancing_reserve[..., UP] > 0
        cannot_fall[:, self._generators] = facts.schedule.balancing_reserve[..., DOWN] > 0

        expected_cost = np.zeros(facts.available_mw.shape)
        for s in range(len(probability)):
            sample = self._sample(facts.schedule, samples, s)
            with found.within(f"sample {s}"):
                own_facts = _facts_in(facts, sample, s)
                costs = [audit.check(own_facts, found) for audit in self._repeated]
                cost = TotalOpportunityCost(filter(None, costs), expected_cost.shape)
                absent_load_mw = (facts.schedule.demand - sample.load_mw).clip(min=0)
                self._grid.check_sample(own_facts, found, absent_load_mw)
                ramp_is_free = self._check_sample(facts, sample, cost, found)
            if self._is_joint:  # then what holds a unit in a sample holds its schedule too
                farms = self._farms
                expected_cost += probability[s] * cost.per_mwh
                cannot_rise |= ~ramp_is_free | cost.cannot_rise
                cannot_fall |= ~ramp_is_free | cost.cannot_fall
                cannot_rise[:, farms] |= (sample.deployed_mw >= sample.most_mw - MW)[:, farms]
                cannot_fall[:, farms] |= sample.schedule.dispatch[:, farms] <= MW
        return OpportunityCost(expected_cost, cannot_rise, cannot_fall)

    def _check_published_prices(self, samples: Balancing, found: Findings) -> None:
        rules = self.scenario.rules
        lmp = samples.energy_price + samples.congestion_price
        capped = lmp.clip(or_else(rules.price_floor, -np.inf), or_else(rules.price_cap, np.inf))
        error = (samples.price - capped).swapaxes(1, 2)  # [period, bus, sample]
        found.zero(SAMPLE_PRICE_CAP_AND_FLOOR, error, self.scenario.buses, PRICE)

    def _check_penalties(self, schedule: Schedule, samples: Balancing, found: Findings) -> None:
        """A sample's surplus includes the schedule's own, whose penalty is not the sample's."""
        penalties = self.scenario.rules.penalties
        further_surplus_mw = samples.surplus - schedule.surplus[:, None]
        per_hour = (  # [period, sample]
            penalties.shortage * (samples.load - samples.demand).sum(axis=2)
            + penalties.surplus * further_surplus_mw.sum(axis=2)
            + penalties.overload * samples.overload.sum(axis=2)
        )
        error = samples.penalty - per_hour * self.scenario.period_hours
        names = [f"sample {s}" for s in range(len(samples.probability))]
        allowed = CENT + MW * penalties.surplus * self.scenario.period_hours
        found.zero(SAMPLE_PENALTY, error, names, allowed)

    def _sample(self, schedule: Schedule, samples: Balancing, s: int) -> _Sample:
        most_mw = np.zeros(schedule.dispatch.shape)
        most_mw[:, self._generators] = schedule.balancing_reserve[..., UP]
        most_mw[:, self._farms] = samples.available[:, s] - schedule.dispatch[:, self._farms]
        least_mw = np.zeros(schedule.dispatch.shape)
        least_mw[:, self._generators] = -schedule.balancing_reserve[..., DOWN]
        least_mw[:, self._farms] = -schedule.dispatch[:, self._farms]
        own_values = {name: getattr(samples, name)[:, s] for name in _ON_THE_GRID}
        return _Sample(
            schedule=replace(schedule, **own_values),
            lmp=samples.energy_price[:, s] + samples.congestion_price[:, s],
            load_mw=samples.load[:, s],
            cost=samples.cost[:, s],
            # A price is a dual divided by a probability, and so is its rounding.
            price_tolerance=PRICE + 1e-6 / samples.probability[s],
            deployed_mw=samples.dispatch[:, s] - schedule.dispatch,
            most_mw=most_mw,
            least_mw=least_mw,
        )

    def _check_sample(
        self, facts: StageFacts, sample: _Sample, cost: TotalOpportunityCost, found: Findings
    ) -> Bools:
        """Returns `[period, unit]`: where no ramp limit binds in the sample."""
        deployed_mw = sample.deployed_mw
        outside_mw = np.maximum(deployed_mw - sample.most_mw, sample.least_mw - deployed_mw)
        found.at_most(DEPLOYMENT_WITHIN_RESERVE, outside_mw, self.scenario.units)
        ramp_is_free = self._check_ramps(facts, sample, found)
        self._check_deployment_prices(facts, sample, cost, ramp_is_free, found)
        self._check_shortage(facts, sample, found)
        self._check_cost(facts, sample, found)
        return ramp_is_free

    def _check_ramps(self, facts: StageFacts, sample: _Sample, found: Findings) -> Bools:
        """Returns `[period, unit]`: where no ramp limit binds."""
        scenario = self.scenario
        schedule = sample.schedule
        generators = self._generators
        runs_on = facts.was_on & schedule.on
        runs_on[0] &= ~np.isnan(facts.before.output_mw)  # an unknown output leaves the ramp free
        output_mw = schedule.dispatch[:, generators]
        rise_mw = np.diff(output_mw, axis=0, prepend=facts.before.output_mw[None])
        rise_mw = np.where(runs_on, rise_mw, 0)
        over_up_mw = rise_mw + schedule.reserve[..., SPINNING] - self._ramp_up_mw
        over_mw = np.maximum(over_up_mw, -rise_mw - self._ramp_down_mw)
        if regulation := scenario.rules.regulation:
            over_mw += schedule.regulation[:, generators] * runs_on * regulation.ramp_share
        found.at_most(SAMPLE_RAMP, over_mw - schedule.ramp_excess, scenario.generators)

        free_into = over_mw < -MW
        free_out_of = np.roll(free_into, -1, axis=0)
        starts_or_stops = schedule.on & (~runs_on | np.isnan(schedule.next_dispatch))
        is_free = np.ones(sample.deployed_mw.shape, bool)
        is_free[:, generators] = free_into & free_out_of & ~(starts_or_stops & self._has_ramp_limit)
        if scenario.horizon > scenario.periods:  # the ramp into the look-ahead is not published
            is_free[-1, generators] = False
        return is_free

    def _check_deployment_prices(
        self,
        facts: StageFacts,
        sample: _Sample,
        cost: TotalOpportunityCost,
        ramp_is_free: Bools,
        found: Findings,
    ) -> None:
        lmp = sample.lmp[:, self._unit_bus]
        up_price = facts.book.deployment_price[..., UP] + cost.per_mwh
        down_price = facts.book.deployment_price[..., DOWN] + cost.per_mwh
        deployed_mw = sample.deployed_mw
        gain_up = lmp - np.where(deployed_mw > -MW, up_price, down_price)
        gain_down = np.where(deployed_mw > MW, up_price, down_price) - lmp
        can_rise = (deployed_mw < sample.most_mw - MW) & ~cost.cannot_rise
        can_fall = (deployed_mw > sample.least_mw + MW) & ~cost.cannot_fall
        gain = np.maximum(gain_up * can_rise, gain_down * can_fall) * ramp_is_free
        found.at_most(PRICE_AGAINST_DEPLOYMENT, gain, self.scenario.units, sample.price_tolerance)

    def _check_shortage(self, facts: StageFacts, sample: _Sample, found: Findings) -> None:
        users = self.scenario.users
        shed_mw = sample.load_mw - sample.schedule.demand
        scheduled = facts.schedule
        bought_mw = scheduled.demand + scheduled.shortage - facts.book.fixed_demand
        fixed_mw = sample.load_mw + scheduled.shortage - bought_mw
        too_much_mw = shed_mw - fixed_mw.clip(min=0) - bought_mw
        found.at_most(SAMPLE_SHORTAGE_WITHIN_LOAD, np.maximum(-shed_mw, too_much_mw), users)
        below_penalty = self.scenario.rules.penalties.shortage - sample.lmp[:, self._user_bus]
        error = below_penalty * (shed_mw > MW)
        found.at_most(SAMPLE_PRICE_OF_SHORTAGE, error, users, sample.price_tolerance)

    def _check_cost(self, facts: StageFacts, sample: _Sample, found: Findings) -> None:
        price = facts.book.deployment_price
        paid = np.maximum(sample.deployed_mw, 0) * price[..., UP]
        refunded = np.maximum(-sample.deployed_mw, 0) * price[..., DOWN]
        cost = (paid - refunded).sum(axis=1) * self.scenario.period_hours
        found.zero(SAMPLE_COST, (cost - sample.cost)[:, None], ["all units"], CENT)


def _facts_in(facts: StageFacts, sample: _Sample, s: int) -> StageFacts:
    """The facts as they would be if sample `s` came true."""
    records = dict(facts.result.records)
    for group, record in facts.result.records.items():
        if in_samples := facts.result.records.get(group + IN_SAMPLES):
            own_values = {name: values[:, s] for name, values in vars(in_samples).items()}
            records[group] = replace(record, **own_values)
    result = replace(facts.result, records=records)
    return replace(facts, result=result, schedule=sample.schedule, lmp=sample.lmp, sample=s)
