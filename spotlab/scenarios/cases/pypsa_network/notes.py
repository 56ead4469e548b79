"""The warnings of a PyPSA import, gathered so that each matter is said once, with its size."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from spotlab.scenarios.cases.pypsa_network.component import Component

_NAMES_SHOWN = 3


@dataclass
class _Matter:
    names: list[str] = field(default_factory=list)
    total_mw: float = 0.0
    largest: float = 0.0


class Notes:
    """What was approximated or left out, in the order in which it was found."""

    def __init__(self) -> None:
        self._general: list[str] = []
        self._matters: dict[tuple[str, str], _Matter] = {}

    def say(self, text: str) -> None:
        """Note something about the whole network."""
        self._general.append(text)

    def about(self, component: Component, text: str, mw: float = 0.0, size: float = 0.0) -> None:
        """Note something about a component. All that share a text share one note.

        Args:
            component: What the note is about.
            text: A sentence. `{size}` in it stands for the largest `size` of any component.
            mw: The component's capacity, which is summed.
            size: How large the matter is for this component.
        """
        matter = self._matters.setdefault((component.kind, text), _Matter())
        matter.names.append(component.name)
        matter.total_mw += abs(mw)
        matter.largest = max(matter.largest, size, key=abs)

    def constant(
        self, component: Component, attribute: str, mw: float = 0.0, least: float = -np.inf
    ) -> float:
        """An attribute that a scenario holds constant. If it varies, its mean, with a note."""
        values = component.values(attribute, least)
        given = values[~np.isnan(values)]
        if not len(given):
            return np.nan
        if len(given) == len(values) and np.ptp(given) == 0:
            return float(given[0])
        mean = float(given.mean())
        text = f"{attribute} varies in time. Its mean is used, which is off by up to {{size}}."
        self.about(component, text, mw, float(np.abs(given - mean).max()))
        return mean

    def all(self) -> list[str]:
        """The notes as sentences."""
        sentences = list(self._general)
        for (kind, text), matter in self._matters.items():
            size = (
                f"{matter.largest:,.0f}" if abs(matter.largest) >= 1e4 else f"{matter.largest:.4g}"
            )
            total = f", of {matter.total_mw:,.6g} MW" if matter.total_mw else ""
            sentences.append(
                f"PyPSA's {kind}: {text.replace('{size}', size)} "
                f"This concerns {len(matter.names)}{total}: {some_of(matter.names)}."
            )
        return sentences


def some_of(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(names[:_NAMES_SHOWN])
    more = len(names) - _NAMES_SHOWN
    return f"{shown} and {more} more" if more > 0 else shown
