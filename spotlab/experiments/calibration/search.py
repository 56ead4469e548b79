"""A search of the unit cube for small absolute errors, within a budget of runs.

It uses scipy's trust-region least squares with a smooth L1 loss. That sees the error of every
period, so it needs far fewer runs than a method that sees only their mean.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from spotlab.scenarios.series import Floats

# Prices are steps in most parameters, so a slope shows only over a wide move. These are the moves
# of one descent after another, as shares of each range.
_PROBE_STEPS = (0.1, 0.04, 0.015, 0.005)
_SAMPLED_SHARE = 0.25  # of the budget, if some parameter has no starting value
_LEAST_GAIN = 0.01  # of the loss, below which a descent makes way for the next
_SAME_PRICE = 1e-6  # money per MWh
_DECIMALS = 8  # of a position, so that scipy's nudge away from a bound costs no run

Outcome = Floats | Exception  # each observed period's error, or what ended the run


@dataclass(frozen=True, eq=False)
class Trial:
    """One run: its position in the unit cube, and its outcome."""

    position: Floats
    outcome: Outcome

    @property
    def mae(self) -> float:
        """The mean absolute error, which is NaN if the run failed."""
        return np.nan if isinstance(self.outcome, Exception) else float(np.abs(self.outcome).mean())


class _BudgetSpentError(Exception):
    """Ends scipy's descent, which cannot count the runs that its slopes take."""


class Search:
    """Tries positions in batches, which do not depend on how many runs are done at once.

    Attributes:
        trials: Every run, in the order in which it was asked for.
        moves_prices: For each parameter that was moved alone, by its number, whether any price
            ever changed with it.
        was_cut_short: Whether the budget ran out before the last descent had ended.
    """

    def __init__(self, run_all: Callable[[Sequence[Floats]], list[Outcome]], budget: int) -> None:
        self._run_all = run_all
        self._budget = budget
        self._tried: dict[tuple[float, ...], Trial] = {}
        self.moves_prices: dict[int, bool] = {}
        self.was_cut_short = True

    @property
    def trials(self) -> list[Trial]:
        return list(self._tried.values())

    @property
    def best(self) -> Trial:
        """The first of the trials with the least error."""
        return self.trials[int(np.nanargmin([trial.mae for trial in self.trials]))]

    def run(self, start: Floats, seed: int) -> None:
        """Search from `start`, in which NaN marks a parameter to sample first.

        If the first run fails, its error is raised, since the fault is seldom in the values.
        """
        first = self._outcomes([np.nan_to_num(start, nan=0.5)])[0]
        if isinstance(first, Exception):
            raise first
        with suppress(_BudgetSpentError):
            if np.isnan(start).any():
                spare_runs = self._budget - len(start) - 2  # beside the start and one descent step
                count = min(int(_SAMPLED_SHARE * self._budget), spare_runs)
                sample = qmc.LatinHypercube(len(start), seed=seed).random(count)
                self._outcomes(list(np.where(np.isnan(start), sample, start)))
            for step in _PROBE_STEPS:
                self._descend(step)
            self.was_cut_short = False

    def _descend(self, step: float) -> None:
        begin = self.best
        # scipy's first trust region is as wide as the start is far from 0, so the cube is moved.
        least_squares(
            lambda moved: self._errors([moved - 1])[0],
            begin.position + 1,
            jac=lambda moved: self._slopes(moved - 1, step),
            bounds=(1, 2),
            loss="soft_l1",
            f_scale=max(begin.mae / 2, _SAME_PRICE),  # errors above it count by their size
            ftol=_LEAST_GAIN,
            xtol=step / 100,
        )

    def _slopes(self, position: Floats, step: float) -> Floats:
        """How errors change with each parameter, as [period, parameter]. 0 where a run failed."""
        moves = np.where(position + step <= 1, step, -step)
        here, *probes = self._errors([position, *(position + np.diag(moves))])
        changes = np.column_stack(probes) - here[:, None]
        for parameter, largest in enumerate(np.abs(changes).max(axis=0).tolist()):
            if not np.isnan(largest):
                has_moved = self.moves_prices.get(parameter, False)
                self.moves_prices[parameter] = has_moved or largest > _SAME_PRICE
        slopes: Floats = np.where(np.abs(changes) > _SAME_PRICE, changes / moves, 0)
        return slopes

    def _errors(self, positions: Sequence[Floats]) -> list[Floats]:
        """A failed run's are NaN, from which scipy steps back."""
        failed = np.full_like(self.best.outcome, np.nan)
        outcomes = self._outcomes(positions)
        return [failed if isinstance(each, Exception) else each.copy() for each in outcomes]

    def _outcomes(self, positions: Sequence[Floats]) -> list[Outcome]:
        keys = [tuple(position.round(_DECIMALS).tolist()) for position in positions]
        new = {key: np.array(key) for key in keys if key not in self._tried}
        if len(self._tried) + len(new) > self._budget:
            raise _BudgetSpentError
        if new:
            for key, outcome in zip(new, self._run_all(list(new.values())), strict=True):
                self._tried[key] = Trial(new[key], outcome)
        return [self._tried[key].outcome for key in keys]
