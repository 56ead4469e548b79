"""The items of users' own settlement rules. The audit cannot see the rules themselves."""

from collections.abc import Sequence

from spotlab.market.audit.checks import Check
from spotlab.market.audit.findings import CENT, Findings
from spotlab.scenarios.series import Floats

CUSTOM_ITEM_SUMS_TO_ZERO = Check("custom item sums to zero")


def check_custom_items(payment: Floats, names: Sequence[str], found: Findings) -> None:
    """Each item of `payment[period, account, custom item]` must sum to zero in every period."""
    found.zero(CUSTOM_ITEM_SUMS_TO_ZERO, payment.sum(axis=1), names, CENT)
