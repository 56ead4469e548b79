"""Make-whole payments, and the recovery of profit from quantities that were mis-declared."""

from collections import defaultdict
from datetime import timedelta

import numpy as np

from spotlab.market.records.ledger import MarketDay
from spotlab.market.settlement.journal import Journal
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.uncertainty.outages import all_outages


class MakeWhole:
    """Tops up a day's market revenue to offered cost, for units that the operator runs."""

    def __init__(self, scenario: Scenario) -> None:
        self._span, self._periods = scenario.span("generators"), scenario.periods
        self._names = [g.name for g in scenario.generators]
        self._scheduled = np.array(
            [bool(g.must_run or g.status_profile) for g in scenario.generators], bool
        )
        physical = tuple(c for c in scenario.contracts if c.kind == "physical")
        self._deliveries = Deliveries(scenario.model_copy(update={"contracts": physical}))
        self._sellers = np.array([contract.seller for contract in physical], str)
        # A unit that fails during the day bears the cost of buying its award back.
        day, self._failed = (
            timedelta(hours=self._periods * scenario.period_hours),
            defaultdict(list),
        )
        for outage in all_outages(scenario):
            failed_on, into_day = divmod(outage.start - scenario.start_time, day)
            if outage.forced and into_day:
                self._failed[failed_on].append(outage.unit)

    def settle(self, journal: Journal, day: int, cost: Floats) -> None:
        """Call it when the journal holds market revenue, and no contracts yet."""
        bound = self._sellers[self._deliveries.mw(day * self._periods, self._periods).any(axis=0)]
        eligible = ~self._scheduled & ~np.isin(self._names, [*bound, *self._failed.get(day, ())])
        loss = cost[:, self._span].sum(axis=0) - journal.payment[:, self._span].sum(axis=(0, 2))
        journal.daily_from_users("make_whole", loss.clip(min=0) * eligible, self._span)


def recover(
    journal: Journal,
    day: MarketDay,
    band: float,
    farms: slice,
    seller_gain: Floats,
    user_gain: Floats,
) -> None:
    """A gain is the real-time less the day-ahead price. Curtailment and shedding are no error."""
    planned, actual, metered = day.day_ahead.schedule, day.final.schedule, journal.metered

    def profit(more: Floats, less: Floats, gain: Floats) -> Floats:
        """On MW bought beyond the band day ahead, and on MW left for real time."""
        return (
            more.clip(min=0) * gain.clip(min=0) + less.clip(min=0) * (-gain).clip(min=0)
        ) * journal.hours

    used = (actual.demand + actual.shortage).clip(min=0)
    bought, wanted = metered(planned.demand), metered(planned.demand + planned.shortage).clip(min=0)
    users = profit(bought - used * (1 + band), used * (1 - band) - wanted, user_gain)
    sold, made = metered(planned.dispatch[:, farms]), actual.dispatch[:, farms]
    offered, able = sold + metered(planned.curtailment), made + actual.curtailment
    sellers = profit(made * (1 - band) - offered, sold - able * (1 + band), seller_gain[:, farms])
    journal["recovery"][:, journal.users] -= users
    journal.to_units("recovery", -sellers, farms)
    journal["recovery"][:, journal.grid] += users.sum(axis=1) + sellers.sum(axis=1)
