"""Users' own settlement rules, each of which adds an item to the ledger."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spotlab.market.records.ledger import Ledger, MarketDay, accounts, item_uses, items
from spotlab.market.settlement.day_outcome import DayOutcome, DayOutcomes
from spotlab.scenarios.errors import InputError, suggest
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

# It returns what accounts receive, by name: a number for the day, or one for each metered period.
SettlementRule = Callable[[DayOutcome], Mapping[str, Any] | pd.Series | pd.DataFrame | None]
SettlementRules = Sequence[SettlementRule] | Mapping[str, SettlementRule]

# The columns that a statement has beside its items.
_STATEMENT_COLUMNS = ("account", "kind", "revenue", "true_cost", "profit", "stored_value")
_HALF_A_CENT = 0.005


class CustomPayments:
    """Calls each rule in turn, once the market's own payments are complete.

    Args:
        scenario: The scenario that is run.
        rules: Functions, which give their own names to their items, or functions by item name.
        shown_items: The market's items that the rules are shown, by default the scenario's own.
            A trial lacks the run's later stages, and shows their items as zeros.

    Attributes:
        names: The rules' items. In a ledger they follow the market's own, in this order.
    """

    def __init__(
        self, scenario: Scenario, rules: SettlementRules = (), shown_items: Sequence[str] = ()
    ) -> None:
        self._rules = _by_name(rules, taken=[*item_uses(scenario), *_STATEMENT_COLUMNS])
        self.names = list(self._rules)
        self._market_items = items(scenario)
        self._account = {name: i for i, name in enumerate(accounts(scenario))}
        self._outcomes = DayOutcomes(scenario, shown_items)

    def added_to(self, ledger: Ledger, day: MarketDay) -> Ledger:
        """The day's ledger with one more item for each rule.

        Raises:
            InputError: If a rule's payments cannot be read, or do not sum to zero.
        """
        booked_items = list(self._market_items)
        for name, rule in self._rules.items():
            returned = rule(self._outcomes.of(day, ledger.payment, booked_items))
            times = self._outcomes.times(day.day)
            try:
                amounts = self._amounts(returned, times)
                _require_zero_sum(amounts, times)
            except _UnusablePaymentsError as error:
                raise InputError(f"The settlement rule {name!r} {error}") from None
            ledger = replace(ledger, payment=np.dstack([ledger.payment, amounts]))
            booked_items.append(name)
        return ledger

    def _amounts(self, returned: Any, times: pd.DatetimeIndex) -> Floats:
        """`[period, account]`, from what a rule returned."""
        amounts = np.zeros((len(times), len(self._account)))
        if returned is None:
            return amounts
        if not isinstance(returned, Mapping | pd.Series | pd.DataFrame):
            raise _UnusablePaymentsError(
                f"returned a value of type {type(returned).__name__}. "
                "Return a dict of amounts by account, a pandas Series or DataFrame, or None."
            )
        for account, given in returned.items():
            if account not in self._account:
                cure = suggest(str(account), list(self._account), "See `day.payments.index`.")
                raise _UnusablePaymentsError(f"pays {account!r}, which is no account. {cure}")
            amounts[:, self._account[account]] += _by_period(account, given, times)
        return amounts


class _UnusablePaymentsError(Exception):
    """Its message goes on from the name of the rule."""


def _by_period(account: str, given: Any, times: pd.DatetimeIndex) -> Floats:
    """`[period]`: one account's amounts. A single number falls in the day's last period."""
    pays = f"pays {account!r}, on the day from {times[0]:%Y-%m-%d %H:%M},"
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        raise _UnusablePaymentsError(f"{pays} {given!r:.80}. Give numbers.") from None
    if not np.isfinite(values).all():
        raise _UnusablePaymentsError(f"{pays} a missing or infinite amount. Give finite numbers.")
    if values.ndim == 0:
        return np.append(np.zeros(len(times) - 1), values)
    if values.shape != times.shape:
        raise _UnusablePaymentsError(
            f"{pays} amounts of shape {values.shape}. "
            f"Give one number, or one for each of the {len(times)} metered periods."
        )
    labels = getattr(given, "index", None)
    if isinstance(labels, pd.DatetimeIndex) and not (labels == times).all():
        raise _UnusablePaymentsError(f"{pays} at other times than the day's periods in order.")
    return values


def _require_zero_sum(amounts: Floats, times: pd.DatetimeIndex) -> None:
    total = amounts.sum(axis=1)
    worst = int(np.abs(total).argmax())
    if not abs(total[worst]) <= _HALF_A_CENT:
        raise _UnusablePaymentsError(
            f"does not sum to zero: at {times[worst]:%Y-%m-%d %H:%M} its payments add up to "
            f"{total[worst]:,.2f}. Let an account such as 'grid_company' take the other side. "
            "A single number counts in the day's last period."
        )


def _by_name(rules: SettlementRules, taken: Sequence[str]) -> dict[str, SettlementRule]:
    """The rules under the names of their items, none of which may be `taken`."""
    give_names = 'Give the rules as a dict, such as {"levy": function}'
    if isinstance(rules, Mapping):
        pairs = list(rules.items())
    elif isinstance(rules, Sequence) and not isinstance(rules, str):
        pairs = [(getattr(rule, "__name__", ""), rule) for rule in rules]
    else:
        raise InputError("settlement_rules must be a list of functions, or a dict of them by name.")

    named: dict[str, SettlementRule] = {}
    for name, rule in pairs:
        if not callable(rule):
            raise InputError(f"The settlement rule {rule!r:.80} is not a function. Give one.")
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(
                "A settlement rule needs a name of letters, digits and underscores for its ledger "
                f"item, and {name!r} is not one. {give_names}."
            )
        if name in taken or name in named:
            raise InputError(
                f"The name {name!r} of a settlement rule is already used in statements. "
                f"{give_names}, with another name."
            )
        named[name] = rule
    return named
