"""The meters of a market without real time, and what is due for deviating from the schedule."""

import numpy as np

from spotlab.market.audit.availability import Availability
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import Truth
from spotlab.market.audit.findings import Findings
from spotlab.market.audit.money.parties import Parties, Position
from spotlab.market.audit.storage import StoreTerms
from spotlab.market.audit.tables import column
from spotlab.market.records.ledger import MarketDay
from spotlab.scenarios.rules import Imbalance
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

METERED_OUTPUT = Check("metered output")
METERED_LOAD = Check("metered load")


class MeterAudit:
    """The meters, against the last schedule, the outages, and the real weather and load."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        self._scenario = scenario
        self._parties = parties
        self._availability = Availability(scenario)
        self._stores = StoreTerms(scenario)
        self._min_mw = column(scenario.generators, "min_mw")
        self._tie_mw = column(scenario.tie_lines, "max_mw")
        self._is_load = column(scenario.users, "load_mw") >= 0

    def check(self, day: MarketDay, truth: Truth, found: Findings) -> None:
        """Test the day's meters."""
        periods = self._scenario.periods
        able_mw = self._availability.mw(day.day * periods, periods, clearings=periods)
        self._check_generators_and_stores(day, able_mw, found)
        self._check_farms(day, np.minimum(able_mw, truth.available)[:, self._parties.farms], found)
        self._check_tie_lines(day, able_mw[:, self._parties.ties], found)
        self._check_users(day, truth.load_error, found)

    def _check_generators_and_stores(
        self, day: MarketDay, able_mw: Floats, found: Findings
    ) -> None:
        """A generator gives what an outage leaves of its award, if that lets it run at all."""
        scenario = self._scenario
        final, metered = day.final.schedule, day.delivered
        generators = self._parties.generators
        can_run = (able_mw[:, generators] >= self._min_mw) & (able_mw[:, generators] > 0)
        left_mw = able_mw.copy()
        left_mw[:, generators] *= can_run
        intake_mw = left_mw.copy()
        intake_mw[:, self._stores.span] = self._stores.most_charging_mw(able_mw)
        output_mw = final.dispatch.clip(-intake_mw, left_mw)
        error_mw = metered.dispatch - output_mw
        found.zero(METERED_OUTPUT, error_mw[:, generators], scenario.generators)
        found.zero(METERED_OUTPUT, error_mw[:, self._stores.span], scenario.storage)
        found.at_most(METERED_OUTPUT, metered.on != (final.on & can_run), scenario.generators)
        held_mw = np.minimum(final.regulation, left_mw - output_mw)
        found.zero(METERED_OUTPUT, metered.regulation - held_mw, scenario.units)

    def _check_farms(self, day: MarketDay, able_mw: Floats, found: Findings) -> None:
        """A farm gives all that it can, but not more than its award if it was curtailed."""
        farms = self._parties.farms
        rows = self._scenario.renewables
        final, metered = day.final.schedule, day.delivered
        limit_mw = np.where(final.curtailment > 1e-6, final.dispatch[:, farms], np.inf)
        spilled_mw = np.maximum(able_mw - limit_mw, 0)
        found.zero(METERED_OUTPUT, metered.dispatch[:, farms] + spilled_mw - able_mw, rows)
        found.zero(METERED_OUTPUT, metered.curtailment - spilled_mw, rows)

    def _check_tie_lines(self, day: MarketDay, able_mw: Floats, found: Findings) -> None:
        """An outage cuts imports and exports alike."""
        ties = self._parties.ties
        rows = self._scenario.tie_lines
        final, metered = day.final.schedule, day.delivered
        limit_mw = np.where(able_mw < self._tie_mw, able_mw, np.inf)
        lost_export_mw = np.maximum(final.export - limit_mw, 0)
        lost_import_mw = np.maximum(final.dispatch[:, ties] + final.export - limit_mw, 0)
        change_mw = (metered.dispatch - final.dispatch)[:, ties]
        found.zero(METERED_OUTPUT, change_mw + lost_import_mw - lost_export_mw, rows)
        found.zero(METERED_OUTPUT, metered.export + lost_export_mw - final.export, rows)

    def _check_users(self, day: MarketDay, error_mw: Floats, found: Findings) -> None:
        """A user takes what it wants, but not more than its award if it was shed."""
        users = self._scenario.users
        bought, final, metered = day.day_ahead.schedule, day.final.schedule, day.delivered
        bid_mw = bought.demand + bought.shortage
        # An error cannot turn a load into an injection.
        largest_fall_mw = np.where(self._is_load, np.maximum(bid_mw, 0), np.inf)
        wanted_mw = bid_mw + np.maximum(error_mw, -largest_fall_mw)
        limit_mw = np.where(final.shortage > 1e-6, final.demand, np.inf)
        shed_mw = np.maximum(wanted_mw - limit_mw, 0)
        found.zero(METERED_LOAD, metered.demand + shed_mw - wanted_mw, users)
        found.zero(METERED_LOAD, metered.shortage - shed_mw, users)


def imbalance_dues(
    rule: Imbalance, parties: Parties, day: MarketDay, planned: Position, final: Position
) -> tuple[Floats, Floats]:
    """`[period, party]`: what each is due for being short of its last position, and long."""
    metered_mw = np.concatenate([day.delivered.dispatch, -day.delivered.demand], axis=1)
    long_mwh = (metered_mw - final.net_mw) * parties.hours

    def price(fixed: float | None, factor: float) -> Floats | float:
        multiple = np.where(planned.price < 0, 2 - factor, factor)
        return planned.price * multiple if fixed is None else fixed

    short_factor, long_factor = rule.factors
    return (
        np.minimum(long_mwh, 0) * price(rule.short_price, short_factor),
        np.maximum(long_mwh, 0) * price(rule.long_price, long_factor),
    )
