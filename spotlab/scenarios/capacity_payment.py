"""The rule that pays generators and stores for being available."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from spotlab.scenarios.assets import Generator, Storage, Unit
from spotlab.scenarios.errors import SETTINGS, Problem, suggest
from spotlab.scenarios.presets import is_unknown_technology
from spotlab.scenarios.record import Name, NonNegative, Positive, Record, Share, mistake


class CapacityPayment(Record):
    """A monthly payment for available capacity, which users fund.

    A unit that fails too often in a month loses some or all of that month's payment. A failure is
    an unbroken spell of forced outage or forced derating. The default penalties are those of
    China's national rule for coal, NDRC 2023 No. 1501.
    """

    price_per_kw_year: NonNegative = Field(
        description="The money paid for a kW that is available all year. Each calendar month pays "
        "a twelfth of it."
    )
    technologies: tuple[Name, ...] = Field(
        description='The technologies of the generators and stores that are paid, as in `["coal"]`.'
    )
    deductions: tuple[Share, ...] = Field(
        default=(0.0, 0.1, 0.5, 1.0),
        description="The share of a month's payment that a unit loses after one failure in that "
        "month, after two, and so on. The last share holds for any more. `[0]` deducts nothing.",
    )
    disqualify_after_months: Annotated[int, Field(ge=0, le=12)] = Field(
        default=3,
        description="A unit that loses its whole payment in this many months of one calendar year "
        "is never paid again. With 0, no unit is disqualified.",
    )
    paid_in_maintenance: bool = Field(
        default=False, description="Whether capacity in a planned outage counts as available."
    )
    peak_h: Positive | None = Field(
        default=None,
        description="The length of the system's longest peak, in hours. A store that cannot "
        "discharge at full power for so long is paid in proportion. By default it is paid in full.",
    )

    @model_validator(mode="after")
    def _lists_are_usable(self) -> Self:
        if not self.technologies:
            raise mistake("technologies", "is empty, so no unit is paid. Name at least one.")
        if not self.deductions:
            raise mistake("deductions", "is empty. Give [0] to deduct nothing.")
        if list(self.deductions) != sorted(self.deductions):
            raise mistake("deductions", "a further failure cannot lower the deduction. Sort them.")
        return self


def capacity_problems(rule: CapacityPayment | None, units: Sequence[Unit]) -> Iterator[Problem]:
    """Each technology that the rule names must be one of generators or stores alone."""
    if rule is None:
        return
    payable = sorted({unit.technology for unit in units if isinstance(unit, Generator | Storage)})
    others = {unit.technology for unit in units if not isinstance(unit, Generator | Storage)}
    for technology in rule.technologies:
        if technology in others:
            message = (
                f"a farm or a tie-line has the technology {technology!r}, but only generators and "
                "stores are paid for capacity. Remove it."
            )
        elif is_unknown_technology(technology, payable):
            cure = suggest(technology, payable)
            message = f"no generator or store has the technology {technology!r}. {cure}"
        else:
            continue
        yield Problem(message, SETTINGS, None, "rules.capacity_payment.technologies")
