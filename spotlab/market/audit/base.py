"""What every audit of a clearing is, and what it may tell the price check."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import Findings
from spotlab.market.audit.memory import Memory
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats


@dataclass(frozen=True, eq=False)
class OpportunityCost:
    """Why a unit may rightly be dispatched otherwise than its offer and its LMP suggest.

    Each field is `[period, unit]`, or None if the audit has nothing to say of it. A limit whose
    shadow price is published gives `per_mwh`. Any other marks the units that it holds.

    Attributes:
        per_mwh: Money per MWh, added to the unit's offer price in the price check.
        cannot_rise: Where a limit keeps a generator, farm or tie-line from giving a little more.
        cannot_fall: Where a limit keeps one from giving a little less.
        cannot_regulate: Where a generator could hold more regulation only by giving something up.
    """

    per_mwh: Floats | None = None
    cannot_rise: Bools | None = None
    cannot_fall: Bools | None = None
    cannot_regulate: Bools | None = None


class TotalOpportunityCost:
    """All the audits' opportunity costs together, with the same fields, none of which is None.

    Args:
        costs: What the audits returned.
        shape: The numbers of periods and of units.
    """

    def __init__(self, costs: Iterable[OpportunityCost], shape: tuple[int, ...]) -> None:
        self.per_mwh = np.zeros(shape)
        self.cannot_rise = np.zeros(shape, bool)
        self.cannot_fall = np.zeros(shape, bool)
        self.cannot_regulate = np.zeros(shape, bool)
        for cost in costs:
            if cost.per_mwh is not None:
                self.per_mwh += cost.per_mwh
            if cost.cannot_rise is not None:
                self.cannot_rise |= cost.cannot_rise
            if cost.cannot_fall is not None:
                self.cannot_fall |= cost.cannot_fall
            if cost.cannot_regulate is not None:
                self.cannot_regulate |= cost.cannot_regulate


class Audit(ABC):
    """The checks of one part of a clearing. It is built once for each stage that it applies to.

    Args:
        scenario: In the stage's own periods, and with the stage's own rules.
        stage: "day_ahead", "intraday" or "real_time".

    Attributes:
        holds_in_samples: Whether each sample of a two-stage clearing is checked too, with facts
            whose schedule, LMPs and records are that sample's.
    """

    holds_in_samples: ClassVar[bool] = False

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        """Whether the scenario needs this audit in this stage."""
        return True

    def __init__(self, scenario: Scenario, stage: str) -> None:
        self.scenario = scenario
        self.stage = stage

    @abstractmethod
    def check(self, facts: StageFacts, found: Findings) -> OpportunityCost | None:
        """Test one stretch of the stage.

        Args:
            facts: What was bid, awarded and known.
            found: Takes each check, and keeps those that fail.

        Returns:
            What the price check must allow for, if anything.
        """

    def remember(self, facts: StageFacts, memory: Memory) -> Memory:
        """The state at the end of the stretch, with anything that this audit needs next time."""
        return memory


def for_units(marked: Bools, span: slice, facts: StageFacts) -> Bools:
    """`[period, unit]` from `marked[period, unit in span]`. No other unit is marked."""
    everywhere = np.zeros(facts.available_mw.shape, bool)
    everywhere[:, span] = marked
    return everywhere
