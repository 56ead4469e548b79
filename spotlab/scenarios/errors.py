"""The error that bad input raises, and the words it is told in."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

MOST_SHOWN = 20
SETTINGS = "scenario.toml"  # the source of a problem with a setting, until it is located


@dataclass(frozen=True)
class Problem:
    """One mistake: what is wrong, its cure, and where it stands.

    `source` is a file, or a table's name when the scenario was built in Python.
    """

    message: str
    source: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        is_a_setting = self.source and self.source.endswith((".toml", ".json", "settings"))
        field = "key" if is_a_setting else "column"
        place = [
            self.source,
            None if self.row is None else f"row {self.row}",
            None if self.column is None else f"{field} {self.column}",
        ]
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.message}" if where else self.message


# Not a ValueError: pydantic would swallow one raised while it validates.
class InputError(Exception):
    """Input that cannot be used. Its message says where each mistake is, and how to mend it.

    Args:
        *problems: The mistakes, each as a `Problem` or as a plain message.

    Attributes:
        problems: Every mistake found, with its `message`, `source`, `row` and `column`.
    """

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(Problem(p) if isinstance(p, str) else p for p in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:MOST_SHOWN]]
        if len(self.problems) > MOST_SHOWN:
            lines.append(f"... and {len(self.problems) - MOST_SHOWN} more.")
        return "\n".join(lines)


def refuse(problems: Iterable[Problem]) -> None:
    """Raise one error for all the problems, if there are any."""
    if found := tuple(problems):
        raise InputError(*found)


def some_of(names: Iterable[str], like: str) -> str:
    """A short list for a message: first the names that hold `like`, then the shortest."""
    ranked = sorted(names, key=lambda name: (like.lower() not in name.lower(), len(name)))
    shown = ", ".join(ranked[:MOST_SHOWN])
    return f"{shown} and more" if len(ranked) > MOST_SHOWN else shown


def counted(count: int, noun: str) -> str:
    """As in "1 day" and "7 days"."""
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def suggest(name: str, known: Iterable[str], otherwise: str | None = None) -> str:
    """The cure for an unknown name: the nearest known one, or the choices."""
    choices = list(known)
    if nearest := difflib.get_close_matches(name, choices, n=1, cutoff=0.7):
        return f"Did you mean {nearest[0]!r}?"
    return otherwise or f"Use one of: {', '.join(choices)}."
