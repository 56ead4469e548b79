"""Rolling dispatch from the actual state, on sealed day-ahead offers."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.arrays import during
from spotlab.market.auction import Auction
from spotlab.market.book import Book
from spotlab.market.formulation.own import OwnConstraint
from spotlab.market.intake import Intake
from spotlab.market.outcome import Cleared
from spotlab.market.outlook import Look, Outlook
from spotlab.market.plan import Plan
from spotlab.market.powerflow import PowerFlow
from spotlab.market.register import Register
from spotlab.market.state import State
from spotlab.market.window import Window
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Ints
from spotlab.scenarios.stages import in_real_time


class RealTimeMarket:
    """Statuses, imports, exports, regulation and bought blocks of demand stay as cleared."""

    def __init__(
        self, scenario: Scenario, grid: PowerFlow, constraints: Sequence[OwnConstraint]
    ) -> None:
        assert scenario.rules.real_time
        self._register = Register(
            in_real_time(scenario), scenario.rules.real_time.periods, constraints=constraints
        )
        self._parts = scenario.period_minutes // scenario.rules.real_time.minutes
        self._intake, self.auction = Intake(self._register), Auction(self._register, grid)

    def run(
        self,
        planned: Cleared,
        sealed: Book,
        periods: int,
        before: State,
        look: Look,
        congested: Ints,
    ) -> tuple[Cleared, State]:
        """Carry out the first `periods` of a plan."""
        register = self._register
        plan, state, done = Plan(register, planned, sealed, self._parts, before), before, []
        for t in range(periods * self._parts):
            window = self._window(plan, t, state, look(plan.first + t))
            done.append(self.auction.clear(window, None if t else congested).during(slice(1)))
            state = register.state_after(state, done[-1].schedule)
        return Cleared.joined(done), state

    def _window(self, plan: Plan, t: int, state: State, outlook: Outlook) -> Window:
        register, now = self._register, plan.first + t
        span = slice(t, t + register.periods)
        available_mw = register.available_mw(now, register.periods)
        plan.trip(t, ~register.may_run(now, available_mw))
        last = available_mw[-1, register.generator_span]
        np.minimum(last, plan.ceiling_mw[span.stop - 1], out=last)

        book = outlook.applied(self._intake, during(plan.book, span), plan.schedule.dispatch[span])
        offered_mw = np.minimum(book.offer_mw[..., -1], available_mw)
        export_limit_mw = register.export_limit_mw(available_mw)
        return Window(
            book=book,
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
