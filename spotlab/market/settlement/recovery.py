"""The recovery of profit from quantities that were mis-declared day ahead."""

from spotlab.market.records.ledger import MarketDay
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.prices import DayPrices
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class ProfitRecovery:
    """The grid company takes what users and farms gain by declaring outside the band.

    Curtailment and shedding are not counted as errors.
    """

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.rules.recovery_band is not None
        self._band = scenario.rules.recovery_band
        self._farms = scenario.span("renewables")

    def settle(self, journal: Journal, day: MarketDay, prices: DayPrices) -> None:
        """Book the day's recoveries."""
        from_users = self._users_profit(journal, day, prices) * journal.hours
        from_farms = self._farms_profit(journal, day, prices) * journal.hours
        journal["recovery"][:, journal.users] -= from_users
        journal.pay_units("recovery", -from_farms, self._farms)
        journal["recovery"][:, journal.grid] += from_users.sum(axis=1) + from_farms.sum(axis=1)

    def _users_profit(self, journal: Journal, day: MarketDay, prices: DayPrices) -> Floats:
        """`[period, user]`, per hour."""
        planned = day.day_ahead.schedule
        actual = day.final.schedule
        load_mw = (actual.demand + actual.shortage).clip(min=0)
        bought_mw = journal.metered(planned.demand)
        declared_mw = journal.metered(planned.demand + planned.shortage).clip(min=0)
        return _profit(
            long_mw=bought_mw - load_mw * (1 + self._band),
            short_mw=load_mw * (1 - self._band) - declared_mw,
            price_rise=prices.final.users - prices.day_ahead.users,
        )

    def _farms_profit(self, journal: Journal, day: MarketDay, prices: DayPrices) -> Floats:
        """`[period, farm]`, per hour."""
        planned = day.day_ahead.schedule
        actual = day.final.schedule
        sold_mw = journal.metered(planned.dispatch[:, self._farms])
        offered_mw = sold_mw + journal.metered(planned.curtailment)
        made_mw = actual.dispatch[:, self._farms]
        able_mw = made_mw + actual.curtailment
        return _profit(
            long_mw=made_mw * (1 - self._band) - offered_mw,
            short_mw=sold_mw - able_mw * (1 + self._band),
            price_rise=(prices.final.sellers - prices.day_ahead.sellers)[:, self._farms],
        )


def _profit(*, long_mw: Floats, short_mw: Floats, price_rise: Floats) -> Floats:
    """Per hour. Going into real time long gains from a rise in price, and short from a fall."""
    on_a_rise = long_mw.clip(min=0) * price_rise.clip(min=0)
    on_a_fall = short_mw.clip(min=0) * (-price_rise).clip(min=0)
    return on_a_rise + on_a_fall
