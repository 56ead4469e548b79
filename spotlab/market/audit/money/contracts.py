"""What is due under contracts between sellers and buyers."""

from spotlab.market.audit.money.expected import ExpectedLedger
from spotlab.market.audit.money.parties import Parties, Position, portfolio_shares
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class ContractDues:
    """Each side settles the contract's price against the day-ahead price: its own, or a hub's."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        self._scenario = scenario
        self._parties = parties
        real_time = scenario.rules.real_time
        self._item = "real_time" if real_time and real_time.settles_alone else "day_ahead"
        self._deliveries = Deliveries(scenario)
        self._party = {row.name: i for i, row in enumerate(parties.rows)}
        self._bus = {bus.name: i for i, bus in enumerate(scenario.buses)}

    def enter(self, expected: ExpectedLedger, day: int, planned: Position) -> None:
        """Enter the day's deliveries, given the first position that is settled."""
        parties = self._parties
        periods = self._scenario.periods
        delivery_mwh = parties.metered(self._deliveries.mw(day * periods, periods)) * parties.hours
        lmp = planned.bus_price
        for contract, mwh in zip(self._scenario.contracts, delivery_mwh.T, strict=True):
            for name, sold_mwh in ((contract.seller, mwh), (contract.buyer, -mwh)):
                account, own_price = self._account_and_price(name, planned)
                spot = lmp[:, self._bus[contract.bus]] if contract.bus else own_price
                expected["contract"][:, account] += sold_mwh * contract.price
                expected[self._item][:, account] -= sold_mwh * spot
                expected["contract_congestion"][:, expected.grid] += sold_mwh * spot

    def _account_and_price(self, name: str, planned: Position) -> tuple[int, Floats]:
        """One side's account and its own `[period]` price. A retailer's is its users' mean."""
        parties = self._parties
        if name not in parties.portfolio:
            party = self._party[name]
            return parties.account[party], planned.price[:, party]
        users = [parties.users.start + user for user in parties.portfolio[name]]
        weighted = planned.price[:, users] * portfolio_shares(-planned.net_mw[:, users])
        return parties.retailer_account[name], weighted.sum(axis=1)
