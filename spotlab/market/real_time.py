"""Rolling dispatch from the actual state, on sealed day-ahead offers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from spotlab.market.arrays import during
from spotlab.market.auction import Auction
from spotlab.market.bids import Offer
from spotlab.market.intake import Intake
from spotlab.market.outcome import Cleared, Outcome
from spotlab.market.plan import Plan
from spotlab.market.powerflow import PowerFlow
from spotlab.market.register import Register
from spotlab.market.state import State
from spotlab.market.window import Window
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints
from spotlab.scenarios.stages import in_real_time


@dataclass(frozen=True, eq=False)
class Outlook:
    """The present period as measured, and short-term forecasts for the rest of a window."""

    farm_mw: Floats  # [period, renewable]
    load_change_mw: Floats  # [period, user], against the load that was cleared
    offers: Mapping[str, Offer]  # from the farms that bid again


Look = Callable[[int], Outlook]


class RealTimeMarket:
    """Statuses, imports, exports, regulation and bought blocks of demand stay as cleared."""

    def __init__(self, scenario: Scenario, grid: PowerFlow) -> None:
        assert scenario.rules.real_time
        self._register = Register(in_real_time(scenario), scenario.rules.real_time.periods)
        self._parts = scenario.period_minutes // scenario.rules.real_time.minutes
        self._intake, self._auction = Intake(self._register), Auction(self._register, grid)

    def run(self, day_ahead: Cleared, before: State, look: Look, congested: Ints) -> Outcome:
        register = self._register
        plan, state, done = Plan(register, day_ahead, self._parts, before), before, []
        for t in range(register.day_periods):
            window = self._window(plan, t, state, look(plan.first + t))
            done.append(self._auction.clear(window, None if t else congested).during(slice(1)))
            state = register.state_after(state, done[-1].schedule)
        day = Cleared.joined(done)
        return Outcome(**vars(day), state=state, plan=day)

    def _window(self, plan: Plan, t: int, state: State, outlook: Outlook) -> Window:
        register, now = self._register, plan.first + t
        span = slice(t, t + register.periods)
        available_mw = register.available_mw(now, register.periods)
        plan.trip(t, ~register.may_run(now, available_mw))
        last = available_mw[-1, register.generator_span]
        np.minimum(last, plan.ceiling_mw[span.stop - 1], out=last)

        book = during(plan.book, span).offering(register.renewable_span, outlook.farm_mw)
        if outlook.offers:
            book = self._intake.reoffered(book, outlook.offers)
        load_mw = np.maximum(
            book.fixed_demand + outlook.load_change_mw,
            np.where(register.user_injects, -np.inf, np.minimum(book.fixed_demand, 0)),
        )
        offered_mw = np.minimum(book.offer_mw[..., -1], available_mw)
        export_limit_mw = register.export_limit_mw(available_mw)
        return Window(
            book=replace(book, fixed_demand=load_mw),
            before=state,
            available_mw=available_mw,
            may_run=plan.on[span],
            reserve_mw=np.zeros_like(plan.schedule.reserve_required[span]),
            regulation_mw=np.outer(book.regulation_mw.sum(axis=1), [1, 0]),
            floor_mw=register.floor_mw(now, offered_mw),
            export_mw=np.minimum(plan.schedule.export[span], export_limit_mw),
            export_limit_mw=export_limit_mw,
            export_price=register.export_price(now, register.periods),
            onward=plan.onward(span.stop),
        )
