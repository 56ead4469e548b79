"""The conditions that the audit tests, each of which is an object of its own."""

import importlib
import pkgutil
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Check:
    """One condition, defined as a constant beside the code that tests it.

    Checks are told apart by identity. Two of them may have the same name.

    Attributes:
        name: The words with which its findings begin.
        needs_marginal_prices: Whether it holds only if prices are the duals of a least-cost
            dispatch under limits that the audit knows. Such a check is skipped after a robust
            clearing, and after one with custom constraints.
    """

    name: str
    needs_marginal_prices: bool = False


def all_checks() -> list[Check]:
    """Every check that a module of the audit defines."""
    package = importlib.import_module("spotlab.market.audit")
    checks: list[Check] = []
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        constants = vars(importlib.import_module(module.name)).values()
        checks += [constant for constant in constants if isinstance(constant, Check)]
    return list(dict.fromkeys(checks))
