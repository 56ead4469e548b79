"""The scenario as a later stage of the day sees it."""

from collections.abc import Sequence
from typing import Any

from spotlab.scenarios.assets import Generator
from spotlab.scenarios.offers import OfferTable
from spotlab.scenarios.record import Record
from spotlab.scenarios.rules import Pricing, Reserve, Strategies
from spotlab.scenarios.scenario import Scenario


def in_real_time(scenario: Scenario) -> Scenario:
    """Shorter periods, given statuses, and reserve released to meet the errors it was held for."""
    assert scenario.rules.real_time
    minutes = scenario.rules.real_time.minutes
    rules = scenario.rules.model_copy(
        update={"commitment": "given", "reserve": Reserve(), "samples": None, "intervals": None}
    )
    if regulation := rules.regulation:  # the same share of the ramp, so that the plan can be kept
        share = regulation.ramp_share * minutes / scenario.period_minutes
        rules = rules.model_copy(
            update={"regulation": regulation.model_copy(update={"ramp_share": share})}
        )
    return scenario.model_copy(
        update={
            "period_minutes": minutes,
            "periods_per_day": scenario.periods * scenario.period_minutes // minutes,
            "rules": rules,
            "generators": tuple(
                _with_day_ahead_limits(unit, scenario.period_hours) for unit in scenario.generators
            ),
        }
    )


def in_auctions(scenario: Scenario) -> Scenario:
    """The scenario of the intraday auctions, which clear without the day-ahead samples."""
    return scenario.model_copy(
        update={"rules": scenario.rules.model_copy(update={"samples": None})}
    )


def in_reliability(scenario: Scenario) -> Scenario:
    """The scenario of the reliability commitment: one forecast, and no prices to publish."""
    plain = {"samples": None, "intervals": None, "pricing": Pricing()}
    return scenario.model_copy(update={"rules": scenario.rules.model_copy(update=plain)})


def quick_starters(scenario: Scenario) -> list[bool]:
    """For each generator, whether real time chooses its status."""
    real_time = scenario.rules.real_time
    if not (real_time and real_time.quick_start):
        return [False] * len(scenario.generators)
    return [real_time.quick_start.allows(g, real_time.look_ahead_h) for g in scenario.generators]


def as_delivered(scenario: Scenario) -> Scenario:
    """The last stage of the day, whose periods are those of the meters and the ledger."""
    return in_real_time(scenario) if scenario.rules.real_time else scenario


def _with_day_ahead_limits(unit: Generator, hours: float) -> Generator:
    """Starts and stops keep their day-ahead limits, so that a planned one can always be made."""

    def limit_mw(declared_mw: float | None, ramp_mw_per_h: float | None) -> float | None:
        if declared_mw is not None or ramp_mw_per_h is None:
            return declared_mw
        return max(unit.min_mw, ramp_mw_per_h * hours)

    start_mw = limit_mw(unit.start_mw, unit.ramp_up_mw_per_h)
    stop_mw = limit_mw(unit.stop_mw, unit.ramp_down_mw_per_h)
    return unit.model_copy(update={"start_mw": start_mw, "stop_mw": stop_mw})


def as_published(scenario: Scenario) -> Scenario:
    """Without what is private or to come: costs, strategies, outcomes and forced outages."""
    private_to_generators: dict[str, Any] = {
        "marginal_cost": 0.0,
        "cost_steps": (),
        "no_load_cost": 0.0,
        "start_cost": 0.0,
        "warm_start_cost": None,
        "cold_start_cost": None,
        "stop_cost": 0.0,
        "mileage_cost": 0.0,
        "reference_price": None,
        "forced_outage_rate": 0.0,
        "fuel_profile": None,
        "fuel_per_mwh": None,
    }
    if scenario.rules.carbon_price:  # which makes emission rates a part of costs
        private_to_generators |= {"emission_t_per_mwh": 0.0, "emission_steps": None}

    def without(rows: Sequence[Record], **blank: Any) -> tuple[Record, ...]:
        return tuple(row.model_copy(update=blank) for row in rows)

    return scenario.model_copy(
        update={
            "generators": without(scenario.generators, **private_to_generators),
            "renewables": without(scenario.renewables, marginal_cost=0.0),
            "senders": without(scenario.senders, marginal_cost=0.0),
            "storage": without(scenario.storage, wear_cost=0.0, mileage_cost=0.0),
            "users": tuple(
                user.model_copy(update={"retail_price": None}) if user.firm else user
                for user in scenario.users
            ),
            "retailers": without(scenario.retailers, price=None, profile=None, margin=0.0),
            "contracts": without([c for c in scenario.contracts if c.kind == "physical"], price=0),
            "outages": tuple(outage for outage in scenario.outages if not outage.forced),
            "offers": OfferTable(),
            "strategies": Strategies(),
            "short_term": None,
            "actuals": None,
            "observed": None,
            "seed": 0,
        }
    )
