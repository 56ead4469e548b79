"""What is due under contracts between sellers and buyers."""

import numpy as np

from spotlab.market.audit.money.parties import Parties, Position
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class ContractDues:
    """Each side settles the contract's price against the day-ahead price: its own, or a hub's."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        self._scenario = scenario
        self._parties = parties
        self._deliveries = Deliveries(scenario)
        self._party = {row.name: i for i, row in enumerate(parties.rows)}
        self._bus = {bus.name: i for i, bus in enumerate(scenario.buses)}

    def of(self, day: int, planned: Position) -> Floats:
        """`[period, party]`, given the day-ahead position."""
        parties = self._parties
        periods = self._scenario.periods
        delivery_mwh = parties.metered(self._deliveries.mw(day * periods, periods)) * parties.hours
        lmp = parties.metered(planned.schedule.price)
        due = np.zeros(planned.price.shape)
        for contract, mwh in zip(self._scenario.contracts, delivery_mwh.T, strict=True):
            for name, sold_mwh in ((contract.seller, mwh), (contract.buyer, -mwh)):
                party = self._party[name]
                spot = lmp[:, self._bus[contract.bus]] if contract.bus else planned.price[:, party]
                due[:, party] += sold_mwh * (contract.price - spot)
        return due
