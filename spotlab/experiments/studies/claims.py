"""A paper's claims, and the rules by which each gets its verdict."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import stats

from spotlab.scenarios.series import Floats

CLOSE = 0.1  # relative distance within which a published figure counts as reproduced
_NO_CHANGE = 0.02  # of a published change: less than that has no direction

Verdict = Literal[
    "reproduced",
    "within the range of assumptions",
    "direction only",
    "not reproduced",
    "untestable from what is printed",
    "true by construction",
    "calibrated",
    "beyond the paper",
]
MEANINGS: dict[Verdict, str] = {
    "reproduced": f"Nothing was fitted to it. Our figure lies within {CLOSE:.0%} of the published "
    "one, or the published statement holds, at every assumption that was tried.",
    "within the range of assumptions": "It depends on an input that the paper does not print. Some "
    f"of the plausible values that were tried meet it to within {CLOSE:.0%}, or they bracket it. "
    "Others miss it.",
    "direction only": "The published change has our sign at every assumption that was tried, but "
    "its size lies outside our range.",
    "not reproduced": "Our figures contradict it, or do not show it.",
    "untestable from what is printed": "Inputs that the paper does not print decide it.",
    "true by construction": "It follows from the model or from its inputs, so it is no evidence.",
    "calibrated": "An input was fitted to it, so it is no evidence.",
    "beyond the paper": "It is a finding of our own.",
}


@dataclass(frozen=True)
class Claim:
    """One statement of a paper, beside what we measured.

    Attributes:
        claim: What is claimed, with its unit.
        published: The paper's figure or answer. It is empty for a finding of our own.
        measured: Our figure or answer, at our central assumptions.
        verdict: One of `reproduced`, `within the range of assumptions`, `direction only`,
            `not reproduced`, `untestable from what is printed`, `true by construction`,
            `calibrated` and `beyond the paper`.
        note: What a reader needs to judge it.
        low: Our lowest figure over the assumptions that were tried, if any were.
        high: Our highest figure over them.
        variant: How the model behind this row departs from the printed equations, if it does.
    """

    claim: str
    published: float | str
    measured: float | str
    verdict: Verdict
    note: str = ""
    low: float | None = None
    high: float | None = None
    variant: str = ""


def predicted(
    claim: str,
    published: float,
    measured: float,
    note: str = "",
    *,
    change: bool = False,
    others: Iterable[float] = (),
    variant: str = "",
) -> Claim:
    """A figure that nothing was fitted to.

    Args:
        claim: What is claimed, with its unit.
        published: The paper's figure.
        measured: Ours, at the central assumptions.
        note: What a reader needs to judge it.
        change: Whether it is a change, which can also be right in its sign alone.
        others: Ours at each other plausible value of the unprinted inputs.
        variant: How the model departs from the printed equations, if it does.
    """
    figures = np.array([measured, *others], float)
    is_close = np.abs(figures - published) <= CLOSE * abs(published)
    verdict: Verdict = "not reproduced"
    if is_close.all():
        verdict = "reproduced"
    elif is_close.any() or figures.min() <= published <= figures.max():
        verdict = "within the range of assumptions"
    elif change and (figures * published > _NO_CHANGE * published**2).all():
        verdict = "direction only"
    return judged(verdict, claim, published, measured, note, others=figures[1:], variant=variant)


def stated(
    claim: str, holds: bool | Iterable[bool], measured: str, note: str = "", *, variant: str = ""
) -> Claim:
    """A claim that the paper makes in words or in a figure, and whether it holds in each case."""
    cases = [bool(holds)] if isinstance(holds, bool | np.bool_) else list(holds)
    verdict: Verdict = "not reproduced"
    if any(cases):
        verdict = "reproduced" if all(cases) else "within the range of assumptions"
    return Claim(claim, "yes", measured, verdict, note, variant=variant)


def by_construction(claim: str, holds: bool, measured: str, note: str) -> Claim:
    """A theorem of the model, and in `note` why. If it fails, the fault is ours and must show."""
    return Claim(
        claim, "yes", measured, "true by construction" if holds else "not reproduced", note
    )


def calibrated(claim: str, published: float, measured: float, note: str = "") -> Claim:
    """A figure to which an input was fitted, and in `note` which."""
    return judged("calibrated", claim, published, measured, note or "An input was fitted to this.")


def judged(
    verdict: Verdict,
    claim: str,
    published: float | str,
    measured: float | str,
    note: str = "",
    *,
    others: Iterable[float] = (),
    variant: str = "",
) -> Claim:
    """A claim with a given verdict, such as `beyond the paper`, and its figures rounded."""
    if isinstance(measured, str):
        return Claim(claim, published, measured, verdict, note, variant=variant)
    figures = [_rounded(figure) for figure in (measured, *others)]
    low, high = (min(figures), max(figures)) if figures[1:] else (None, None)
    return Claim(claim, published, figures[0], verdict, note, low, high, variant)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}" if abs(value) < 1e3 else round(value)) + 0.0


def interval(values: Floats) -> tuple[float, float]:
    """The mean, and half the width of its 95% confidence interval."""
    return float(np.mean(values)), float(stats.sem(values) * stats.t.ppf(0.975, len(values) - 1))
