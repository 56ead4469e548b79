"""What the meters read when no real-time market dispatches anyone again."""

import numpy as np

from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.meters import Meters
from spotlab.market.register import StorageLimits
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

_LEAST_MW = 1e-6  # of curtailment or shedding that is an instruction, and not rounding


class Metering:
    """Units keep to their last schedule as far as they can. Farms and users follow the weather.

    The award of a farm that was curtailed, or of a user whose load was shed, is an upper limit.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._generators = scenario.span("generators")
        self._farms = scenario.span("renewables")
        self._ties = scenario.span("tie_lines")
        self._stores = scenario.span("storage")
        self._store_limits = StorageLimits(scenario.storage)
        self._min_mw = np.array([unit.min_mw for unit in scenario.generators])
        self._tie_mw = np.array([tie.max_mw for tie in scenario.tie_lines])
        self._user_injects = np.array([user.load_mw < 0 for user in scenario.users], bool)

    def read(self, day: MarketDay, available_mw: Floats, load_error_mw: Floats) -> Meters:
        """The day's meters.

        Args:
            day: The result of each stage.
            available_mw: `[period, unit]`: what each could really give, after weather and outages.
            load_error_mw: `[period, user]`: what each wanted beyond the load that it bid on.
        """
        final = day.final.schedule
        generators, farms, ties = self._generators, self._farms, self._ties
        dispatch_mw = np.minimum(final.dispatch, available_mw)

        generator_mw = available_mw[:, generators]
        has_tripped = (generator_mw < self._min_mw) | (generator_mw == 0)
        dispatch_mw[:, generators] *= ~has_tripped
        regulation_mw = np.minimum(final.regulation, available_mw - dispatch_mw)
        regulation_mw[:, generators] *= ~has_tripped

        farm_mw = available_mw[:, farms]
        was_curtailed = final.curtailment > _LEAST_MW
        dispatch_mw[:, farms] = np.where(was_curtailed, dispatch_mw[:, farms], farm_mw)

        export_mw = final.export
        if export_mw.size:  # an outage limits both directions
            line_mw = np.where(available_mw[:, ties] < self._tie_mw, available_mw[:, ties], np.inf)
            import_mw = np.minimum(final.dispatch[:, ties] + export_mw, line_mw)
            export_mw = np.minimum(export_mw, line_mw)
            dispatch_mw[:, ties] = import_mw - export_mw

        stores = self._stores  # whose charging an outage limits too
        charge_limit_mw = self._store_limits.charge_limit_mw(available_mw[:, stores])
        dispatch_mw[:, stores] = np.maximum(dispatch_mw[:, stores], -charge_limit_mw)

        wanted_mw = self._wanted_mw(day, load_error_mw)
        was_shed = final.shortage > _LEAST_MW
        demand_mw = np.where(was_shed, np.minimum(wanted_mw, final.demand), wanted_mw)
        return Meters(
            dispatch=dispatch_mw,
            demand=demand_mw,
            on=final.on & ~has_tripped,
            regulation=regulation_mw,
            export=export_mw,
            curtailment=farm_mw - dispatch_mw[:, farms],
            shortage=wanted_mw - demand_mw,
        )

    def _wanted_mw(self, day: MarketDay, load_error_mw: Floats) -> Floats:
        """`[period, user]`: its fixed load and the blocks that it bought, plus its error."""
        planned = day.day_ahead.schedule
        bid_mw = planned.demand + planned.shortage
        # An error cannot turn a load into an injection.
        lowest_mw = np.where(self._user_injects, -np.inf, np.minimum(bid_mw, 0))
        return np.maximum(bid_mw + load_error_mw, lowest_mw)
