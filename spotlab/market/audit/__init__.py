"""An independent check of every clearing, from the scenario, the bids and the awards.

Nothing here comes from the formulation, the power flow or the settlement. The auditor keeps its
own memory of earlier days, so it also checks the state that the operator carries over.
"""

import numpy as np

from spotlab.market.audit.findings import Finding, Findings
from spotlab.market.audit.generators import GeneratorAudit
from spotlab.market.audit.grid import GridAudit
from spotlab.market.audit.money import MoneyAudit
from spotlab.market.audit.prices import PriceAudit
from spotlab.market.audit.storage import StorageAudit
from spotlab.market.audit.volumes import VolumeAudit
from spotlab.market.book import Book
from spotlab.market.ledger import Ledger
from spotlab.market.outcome import Schedule
from spotlab.scenarios.scenario import Scenario

__all__ = ["Auditor", "Finding"]


class Auditor:
    """Give it each day in turn, from the first."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._period = scenario, 0
        self._volumes = VolumeAudit(scenario)
        self._generators = GeneratorAudit(scenario)
        self._storage = StorageAudit(scenario)
        self._grid = GridAudit(scenario)
        self._prices = PriceAudit(scenario)
        self._money = MoneyAudit(scenario)

    def check(self, book: Book, schedule: Schedule, ledger: Ledger) -> list[Finding]:
        """What is wrong with the day: the worst case of each check that fails."""
        first, periods = self._period, len(schedule.price)
        self._period += periods
        found = Findings(self._scenario, first)
        with np.errstate(invalid="ignore"):  # NaN in a result is a finding, not a warning
            available_mw = self._volumes.available_mw(first, periods)
            self._volumes.check(found, book, schedule, available_mw)
            freedom = self._generators.check(found, schedule, available_mw)
            self._storage.check(found, book, schedule, available_mw)
            self._grid.check(found, schedule)
            self._prices.check(found, book, schedule, available_mw, freedom)
            self._money.check(found, book, schedule, ledger)
        return found.findings
