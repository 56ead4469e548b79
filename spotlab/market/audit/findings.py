"""What the audit reports, and how much error it lets pass."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from spotlab.market.audit.checks import Check
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

MW = 2e-3  # also for MWh
PRICE = 1e-3  # money per MWh
CENT = 0.01  # money


@dataclass(frozen=True)
class Finding:
    """A check that failed: where it failed worst, by how much, and how often that day.

    Attributes:
        check: The check that failed.
        context: The stage or the sample, in words. Empty for the day-ahead market and the ledger.
        time: The start of the period in which it failed worst.
        place: The name of the unit, bus, line or account at which it failed worst.
        amount: By how much, in the check's own unit.
        count: How many periods and places failed.
    """

    check: Check
    context: str
    time: str
    place: str
    amount: float
    count: int

    def __str__(self) -> str:
        title = f"{self.check.name} ({self.context})" if self.context else self.check.name
        more = f" (and {self.count - 1} more that day)" if self.count > 1 else ""
        return f"{title}: {self.place} at {self.time}, off by {self.amount:.6g}{more}"


class Findings:
    """Collects the checks that fail in one stretch of periods.

    Args:
        scenario: In the periods of the arrays that will be checked.
        first_period: The first of those periods, counted from the start of the run.
        stage: The stage that is checked, if there is one.
        marginal_prices: If false, the checks that need marginal prices are skipped.
    """

    def __init__(
        self,
        scenario: Scenario,
        first_period: int,
        stage: str = "",
        *,
        marginal_prices: bool = True,
    ) -> None:
        self._scenario = scenario
        self._first_period = first_period
        self._context = "" if stage == "day_ahead" else stage.replace("_", " ")
        self._marginal_prices = marginal_prices
        self.findings: list[Finding] = []

    @contextmanager
    def within(self, context: str) -> Iterator[None]:
        """Label the findings of a block of code with `context`, in place of the stage."""
        outer = self._context
        self._context = context
        try:
            yield
        finally:
            self._context = outer

    def at_most(
        self, check: Check, excess: Floats, places: Sequence[Any], allowed: float = MW
    ) -> None:
        """Fail `check` where `excess` is above `allowed`, or is NaN.

        Args:
            check: The condition that is tested.
            excess: `[period, place, ...]`: by how much the condition is broken.
            places: Names, or rows that have names, for the second axis.
            allowed: The tolerance, in the unit of `excess`.
        """
        if excess.size == 0 or excess.max() <= allowed:
            return
        if check.needs_marginal_prices and not self._marginal_prices:
            return
        period, place, *_ = map(int, np.unravel_index(excess.argmax(), excess.shape))
        time = self._scenario.times(self._first_period + period, 1)[0].item()
        finding = Finding(
            check=check,
            context=self._context,
            time=f"{time:%Y-%m-%d %H:%M}",
            place=str(getattr(places[place], "name", places[place])),
            amount=float(excess.max()),
            count=int(np.count_nonzero(~(excess <= allowed))),
        )
        self.findings.append(finding)

    def zero(self, check: Check, error: Floats, places: Sequence[Any], allowed: float = MW) -> None:
        """As `at_most`, for an `error` that is wrong in either direction."""
        self.at_most(check, np.abs(error), places, allowed)
