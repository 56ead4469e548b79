"""Reserve that generators hold, and the system's requirements for it."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.formulation.axes import Expression, Scope
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.regulation import Regulation
from spotlab.market.solving.program import Columns, Rows, Solution
from spotlab.scenarios.rules import RESERVE_PRODUCTS
from spotlab.scenarios.series import Floats

# What samples deploy is held beside what is required, or they would use that up.
PRODUCTS = (*RESERVE_PRODUCTS, "balancing_up", "balancing_down")
UP, DOWN, SPINNING, BALANCING_UP, BALANCING_DOWN = range(len(PRODUCTS))
REGULATION = len(PRODUCTS)  # bought elsewhere, but held in the same range
UPWARD = (UP, SPINNING, BALANCING_UP, REGULATION)
DOWNWARD = (DOWN, BALANCING_DOWN, REGULATION)
# For each product, its place on the `direction` axis of an offer.
DIRECTION_OF = [int(product in DOWNWARD) for product in range(len(PRODUCTS))]
# Which products count toward each requirement.
_MET_BY = {UP: (UP, SPINNING), DOWN: (DOWN,), SPINNING: (SPINNING,)}


class Reserve(Block):
    """Only a product that is required, or that samples can deploy, has variables."""

    def __init__(self, parts: ModelParts) -> None:
        rules, limits = parts.register.rules, parts.register.generators
        self._hours = parts.register.hours
        self._periods = len(parts.time)
        self._generators = len(parts.generator)
        required = [
            product
            for product, need in enumerate(rules.reserve.requirements)
            if need.applies or (parts.holds_reserve and product != SPINNING)
        ]
        for_samples = [BALANCING_UP, BALANCING_DOWN] if rules.samples else []
        coords = [parts.time, parts.generator]
        self.held = {
            product: parts.program.variable(f"{PRODUCTS[product]}_reserve", coords)
            for product in (*required, *for_samples)
        }
        self._terms = {product: columns.var for product, columns in self.held.items()}
        if (regulation := parts.find(Regulation)) and self._generators:
            self._terms[REGULATION] = regulation.held.var.sel(unit=parts.generator)
            parts.get(Commitment).needs_on(regulation.held)
        for columns in self.held.values():
            parts.get(Commitment).needs_on(columns)
        if SPINNING in self.held and rules.reserve.spinning_limit == "minutes":
            reach_mw = limits.ramp_up_mw_per_h * rules.reserve.spinning_minutes / 60
            self.held[SPINNING].upper[:] = reach_mw

        self._short: dict[int, Columns] = {}
        self._required: dict[int, Rows] = {}
        for product in required:
            self._add_requirement(parts, product)

    def _add_requirement(self, parts: ModelParts, product: int) -> None:
        name = RESERVE_PRODUCTS[product]
        short = parts.slacks.add(f"{name}_reserve_shortage", [parts.time], "reserve", self._hours)
        held = [self.held[p].var.sum("unit") for p in _MET_BY[product] if p in self.held]
        self._short[product] = short
        self._required[product] = parts.program.constrain(
            f"{name}_requirement", sum(held, short.var) >= 0
        )

    def has(self, products: Sequence[int]) -> bool:
        return any(product in self._terms for product in products)

    def plus(
        self,
        expression: Expression,
        products: Sequence[int],
        scope: Scope | None = None,
        share: float = 1.0,
    ) -> Expression:
        """`expression[period, generator]` plus what is held of these products."""
        for product in self._terms.keys() & products:
            held = self._terms[product] if share == 1 else self._terms[product] * share
            expression = expression + (scope.each(held) if scope else held)
        return expression

    def plus_shortage(self, expression: Expression) -> Expression:
        """`expression[period]` plus the up and spinning reserve that is not found."""
        for product in self._short.keys() & {UP, SPINNING}:
            expression = expression + self._short[product].var
        return expression

    def load(self, inputs: ClearingInputs) -> None:
        for product, rows in self._required.items():
            rows.rhs[:] = inputs.reserve_mw[:, product]
        for product, columns in self.held.items():
            columns.cost[:] = inputs.book.reserve_offer[..., DIRECTION_OF[product]] * self._hours

    def hold(self, required_mw: Floats, balancing_mw: Floats | None) -> None:
        """Fix the awards `[period, generator, product]`, and any given for samples."""
        mw = required_mw if balancing_mw is None else np.concatenate([required_mw, balancing_mw], 2)
        for product, columns in self.held.items():
            if product < mw.shape[2]:
                columns.lower[:] = columns.upper[:] = mw[..., product].clip(min=0)

    def awards(self, solution: Solution) -> Floats:
        """`[period, generator, product]`."""
        awards = np.zeros((self._periods, self._generators, len(PRODUCTS)))
        for product, columns in self.held.items():
            awards[..., product] = solution.value(columns)
        return awards

    def shortage(self, solution: Solution) -> Floats:
        """`[period, product]`."""
        shortage = np.zeros((self._periods, len(RESERVE_PRODUCTS)))
        for product, columns in self._short.items():
            shortage[:, product] = solution.value(columns)
        return shortage

    def prices(self, solution: Solution) -> Floats:
        """`[period, product]`. A product earns the price of each requirement that it meets."""
        prices = np.zeros((self._periods, len(RESERVE_PRODUCTS)))
        for requirement, rows in self._required.items():
            for product in _MET_BY[requirement]:
                prices[:, product] += solution.dual(rows) / self._hours
        return prices
