"""What each generator would do alone at given prices: the Lagrangian relaxation of SCUC.

A generator keeps to its minimum times, its range, and its limits at a start and a stop. Every
other row, ramps included, is replaced by its price. At any prices this gives a proven lower bound.
"""

from dataclasses import dataclass

import numpy as np

from spotlab.market.clearing.search.statuses import Statuses
from spotlab.market.formulation.model import MarketModel
from spotlab.market.formulation.reserve import DOWNWARD, REGULATION, UPWARD
from spotlab.market.solving.program import Columns, Solution
from spotlab.market.solving.spells import SpellCosts, cheapest_spells
from spotlab.scenarios.series import Bools, Floats, Ints

_ROUNDING = 1e-6  # of a reduced cost, in money per unit of its variable


@dataclass(frozen=True, eq=False)
class Response:
    """The committable generators' own best schedules.

    Attributes:
        on: `[period, committable generator]`.
        net_cost: For each, a lower bound on its cost less its earnings.
    """

    on: Bools
    net_cost: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Priced:
    """The committable generators, facing the duals of one solution.

    Attributes:
        units: Their positions among the generators.
        costs: What each spell costs them, less what it earns.
        net_cost: The same for each one's part in the solution.
        rest: The least that everything else costs at those prices.
    """

    units: Ints
    costs: SpellCosts
    net_cost: Floats
    rest: float

    def respond(self, statuses: Statuses, merged: int = 1) -> Response:
        """Each unit's best schedule within `statuses`, with one status for `merged` periods."""
        costs = self.costs if merged == 1 else self.costs.merged(merged)
        must_run = statuses.must_run[::merged, self.units]
        may_run = statuses.may_run[::merged, self.units]
        windows = [(int(self.units.searchsorted(g)), periods) for g, periods in statuses.windows]
        on, net_cost = cheapest_spells(costs, must_run.T, may_run.T, windows)
        return Response(on.T.repeat(merged, axis=0)[: len(statuses.may_run)], net_cost)

    def gains(self, response: Response) -> Floats:
        """The most that each unit could gain by leaving its part in the solution."""
        return self.net_cost - response.net_cost

    def bound(self, response: Response) -> float:
        """A lower bound on the cost of any commitment that was open to the response."""
        return self.rest + float(response.net_cost.sum())


class SelfScheduling:
    """The committable generators of a loaded model, each taken alone.

    Attributes:
        units: Their positions among the generators.
    """

    def __init__(self, model: MarketModel) -> None:
        self._model = model
        commitment = model.commitment
        self.units = np.flatnonzero(commitment.limits.committable)
        self._exists = np.zeros(len(model.program.cost), bool)
        self._exists[model.program.matrix.columns] = True
        self._own_rows = np.concatenate(
            [rows.labels[:, self.units].ravel() for rows in commitment.own_rows]
        )
        self._read_variables()
        self._read_spells()

    def _labels(self, columns: Columns) -> Ints:
        return columns.labels[:, self.units]

    def _read_variables(self) -> None:
        """Labels are `[period, unit]`, with a further axis for steps and products."""
        model = self._model
        self._on, self._start, self._stop = map(self._labels, model.commitment.binaries)
        self._dispatch = self._labels(model.offers.dispatch)
        held = {product: self._labels(mw) for product, mw in model.reserve.held.items()}
        if model.regulation:
            held[REGULATION] = self._labels(model.regulation.held)
        steps = self._labels(model.offers.step)
        upward = [product for product in held if product in UPWARD]
        downward = [product for product in held if product not in UPWARD]
        # The uses of a unit's range above its minimum are its steps and its upward products.
        self._uses = np.dstack([steps, *(held[product] for product in upward)])
        self._is_step = np.arange(self._uses.shape[2]) < steps.shape[2]
        self._down = np.dstack([steps[..., :0], *(held[product] for product in downward)])
        # What a MW of each use adds to the room for down reserve.
        self._footroom = self._is_step * 1.0
        self._footroom[~self._is_step] = [-(product in DOWNWARD) for product in upward]
        self._width_mw = np.where(self._exists[self._uses], model.program.upper[self._uses], 0.0)

        discounts = [self._labels(taken) for taken, _ in model.commitment.discounts]
        single = [self._on, self._start, self._stop, self._dispatch, *discounts]
        self._all_labels = np.dstack([*single, self._uses, self._down])

    def _read_spells(self) -> None:
        """The minimum times, and the discount on a start by the length of the spell off."""
        commitment, units = self._model.commitment, self.units
        limits = commitment.limits
        length = np.arange(len(self._on))[:, None]
        self._on_for = np.where(length >= limits.min_up, 0.0, np.inf)[:, units]
        self._off_for = np.where(length >= limits.min_down, 0.0, np.inf)[:, units]
        self._first_start = np.zeros(self._on.shape)
        start_type = limits.start_type(length * limits.hours)[:, units]
        for kind, (taken, rows) in enumerate(commitment.discounts):
            discount = taken.cost[0, units] * self._exists[taken.labels[0, units]]
            self._off_for += discount * (start_type == kind)
            self._first_start += discount * rows.rhs[:, units]

    def priced(self, solution: Solution) -> Priced:
        """The generators at this solution's duals. It need not be feasible."""
        assert solution.duals is not None
        program = self._model.program
        matrix = program.matrix
        prices = np.zeros(len(program.rhs))  # limits that were added since have no price
        prices[: len(solution.duals)] = solution.duals
        prices[self._own_rows] = 0
        cost = np.zeros(len(program.cost))  # by label, less what each variable earns
        cost[matrix.columns] = (
            program.cost[matrix.columns] - matrix.transposed @ prices[matrix.rows]
        )
        net_cost = (cost[self._all_labels] * solution.x[self._all_labels]).sum(axis=(0, 2))
        return Priced(
            units=self.units,
            costs=self._spell_costs(cost),
            net_cost=net_cost,
            rest=float(prices @ program.rhs) + self._least_of_others(cost) + program.offset,
        )

    def _least_of_others(self, cost: Floats) -> float:
        """Every other variable goes to the bound at which it costs least."""
        program = self._model.program
        counts = cost != 0
        counts[self._all_labels] = False
        cost = cost[counts]
        at = np.where(cost > 0, program.lower[counts], program.upper[counts])
        at[np.isinf(at) & (np.abs(cost) < _ROUNDING)] = 0
        return float(cost @ at)

    def _spell_costs(self, cost: Floats) -> SpellCosts:
        limits, units = self._model.commitment.limits, self.units
        min_mw = limits.min_mw[units]
        down_value = -cost[self._down].min(axis=2, initial=0)  # of a MW of room for down reserve
        use_cost = cost[self._uses] - down_value[..., None] * self._footroom
        use_cost += cost[self._dispatch][..., None] * self._is_step
        uses = _RankedUses(use_cost, self._width_mw, self._is_step)

        def least_cost(output_mw: Floats, with_reserve_mw: Floats) -> Floats:
            return uses.least_cost(output_mw[units] - min_mw, with_reserve_mw[units] - min_mw)

        running = least_cost(limits.max_mw, limits.max_mw)
        lost_at_start = least_cost(limits.start_mw, limits.start_mw) - running
        lost_before_stop = least_cost(limits.stop_mw, limits.stop_with_reserve_mw) - running
        stop = cost[self._stop]
        stop[1:] += lost_before_stop[:-1]
        return SpellCosts(
            was_on=self._model.inputs.before.on[units],
            on=(cost[self._on] + cost[self._dispatch] * min_mw + running).T,
            start=(cost[self._start] + lost_at_start).T,
            stop=stop.T,
            brief=-np.minimum(lost_at_start, lost_before_stop).T,  # only the larger loss counts
            first_start=self._first_start.T,
            on_for=self._on_for.T,
            off_for=self._off_for.T,
        )


class _RankedUses:
    """The uses of each unit's range in each period, the most gainful first."""

    def __init__(self, cost: Floats, width_mw: Floats, is_step: Bools) -> None:
        periods, units, count = cost.shape
        use = cost.argsort(axis=2, kind="stable").transpose(2, 0, 1)  # [rank, period, unit]
        flat = use + np.arange(periods * units).reshape(periods, units) * count
        self._cost = cost.take(flat).clip(max=0)
        self._width_mw = width_mw.take(flat)
        self._is_step = is_step[use]

    def least_cost(self, output_mw: Floats, with_reserve_mw: Floats) -> Floats:
        """`[period, unit]`: the cost of the best uses, within so many MW above the minimum."""
        total = np.zeros(self._cost.shape[1:])
        for cost, width_mw, is_step in zip(self._cost, self._width_mw, self._is_step, strict=True):
            mw = np.minimum(width_mw, with_reserve_mw)
            mw = np.where(is_step, np.minimum(mw, output_mw), mw)
            total += cost * mw
            with_reserve_mw = with_reserve_mw - mw
            output_mw = output_mw - mw * is_step
        return total
