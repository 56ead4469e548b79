"""Reserve that generators hold, and the system's requirements for it."""

import numpy as np
import pandas as pd

from spotlab.market.formulation.axes import Expression, axis
from spotlab.market.formulation.slacks import Slacks
from spotlab.market.register import Register
from spotlab.market.solving.program import Columns, Program, Rows, Solution
from spotlab.market.window import Window
from spotlab.scenarios.rules import RESERVE_PRODUCTS
from spotlab.scenarios.series import Floats

UP, DOWN, SPINNING = range(len(RESERVE_PRODUCTS))
# Which products count toward each requirement.
_MET_BY = {UP: (UP, SPINNING), DOWN: (DOWN,), SPINNING: (SPINNING,)}


class Reserve:
    """Only a product that is required, or that samples can deploy, has variables."""

    def __init__(
        self, program: Program, time: pd.Index, register: Register, slacks: Slacks
    ) -> None:
        rules, limits = register.rules, register.generators
        self._hours = register.hours
        self._shape = (len(time), len(limits.min_mw), len(RESERVE_PRODUCTS))
        unit = axis("unit", len(limits.min_mw))
        products = [p for p, need in enumerate(rules.reserve.requirements) if need.applies]
        self._held = {
            p: program.variable(f"{RESERVE_PRODUCTS[p]}_reserve", [time, unit])
            for p in sorted({*products, *((UP, DOWN) if rules.samples else ())})
        }
        if SPINNING in self._held:
            reach_mw = limits.ramp_up_mw_per_h * rules.reserve.spinning_minutes / 60
            self._held[SPINNING].upper[:] = reach_mw

        self._short: dict[int, Columns] = {}
        self._required: dict[int, Rows] = {}
        for p in products:
            name = RESERVE_PRODUCTS[p]
            short = self._short[p] = slacks.add(
                f"{name}_reserve_shortage", [time], "reserve", self._hours
            )
            held = [self._held[q].var.sum("unit") for q in _MET_BY[p] if q in self._held]
            self._required[p] = program.constrain(f"{name}_requirement", sum(held, short.var) >= 0)

    def has(self, *products: int) -> bool:
        return any(product in self._held for product in products)

    def plus(self, expression: Expression, *products: int) -> Expression:
        """`expression[period, generator]` plus what is held of these products."""
        for product in self._held.keys() & products:
            expression = expression + self._held[product].var
        return expression

    def plus_shortage(self, expression: Expression) -> Expression:
        """`expression[period]` plus the up and spinning reserve that is not found."""
        for product in self._short.keys() & {UP, SPINNING}:
            expression = expression + self._short[product].var
        return expression

    def load(self, window: Window) -> None:
        for product, rows in self._required.items():
            rows.rhs[:] = window.reserve_mw[:, product]
        for product, columns in self._held.items():
            columns.cost[:] = window.book.reserve_offer[..., int(product == DOWN)] * self._hours

    def hold(self, least_mw: Floats, most_mw: Floats | None = None) -> None:
        """Bound the awards `[period, generator, product]`."""
        for product, columns in self._held.items():
            columns.lower[:] = least_mw[..., product].clip(0, columns.upper)
            if most_mw is not None:
                columns.upper[:] = most_mw[..., product].clip(min=0)

    def awards(self, solution: Solution) -> Floats:
        """`[period, generator, product]`."""
        awards = np.zeros(self._shape)
        for product, columns in self._held.items():
            awards[..., product] = solution.value(columns)
        return awards

    def shortage(self, solution: Solution) -> Floats:
        """`[period, product]`."""
        shortage = np.zeros(self._shape[::2])
        for product, columns in self._short.items():
            shortage[:, product] = solution.value(columns)
        return shortage

    def prices(self, solution: Solution) -> Floats:
        """`[period, product]`. A product earns the price of each requirement that it meets."""
        prices = np.zeros(self._shape[::2])
        for requirement, rows in self._required.items():
            for product in _MET_BY[requirement]:
                prices[:, product] += solution.dual(rows) / self._hours
        return prices
