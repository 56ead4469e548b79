"""The agents that were removed during a run: the warnings about them, and the repeated audit."""

from collections.abc import Iterator

import xarray as xr

from spotlab.market.audit.auditor import Auditor, Finding
from spotlab.market.records.ledger import accounts
from spotlab.results.io.tree import custom_items_of, replayed_days, retirements_of
from spotlab.scenarios.scenario import Scenario


def retirement_warnings(tree: xr.DataTree, scenario: Scenario) -> Iterator[str]:
    """Who retired when, and which contracts outlive them."""
    kinds = accounts(scenario)
    trader_of = {tie.name: tie.trader for tie in scenario.tie_lines}
    for name, day in retirements_of(tree).items():
        begins = scenario.times(day * scenario.periods, 1)[0].item()
        warning = f"The {kinds[name]} {name!r} was removed, and retired at {begins:%Y-%m-%d %H:%M}."
        contracts = [
            contract.name
            for contract in scenario.contracts
            if name in (contract.buyer, trader_of.get(contract.seller, contract.seller))
        ]
        if contracts:
            warning += f" Its account still settles its contracts: {', '.join(contracts)}."
        yield warning


def audited_again(tree: xr.DataTree, scenario: Scenario) -> Iterator[Finding]:
    """Check each recorded day, with the agents that had retired by then."""
    retirements = retirements_of(tree)

    def auditor_from(day: int) -> Auditor:
        retired = {name: first for name, first in retirements.items() if first <= day}
        return Auditor(scenario, tree.attrs["constraints"] != "[]", custom_items_of(tree), retired)

    auditor = auditor_from(0)
    for market, ledger, truth in replayed_days(tree):
        if market.day and market.day in retirements.values():
            carried_over = auditor.checkpoint()
            auditor = auditor_from(market.day)
            auditor.restore(carried_over)
        yield from auditor.check(market, ledger, truth)
