"""What is due where a party's contracted share of its monthly energy is outside its band."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.audit.money.expected import ExpectedLedger
from spotlab.market.audit.money.parties import Parties, Position, portfolio_shares
from spotlab.market.records.ledger import MarketDay
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

_LEAST_MWH = 1e-6


class ContractBandDues:
    """Give it each day in turn.

    Attributes:
        month: `[4, party]`, for the month so far: each party's metered MWh, its contracted MWh,
            and the MWh and the money that it adds to the spot price. A contract's seller adds
            those of the contract.
        contract_value: What all contracts have paid in the month so far.
    """

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        assert scenario.rules.contract_band
        self._rule = rule = scenario.rules.contract_band
        self._scenario = scenario
        self._parties = parties
        self._deliveries = Deliveries(scenario)
        self._party = {row.name: i for i, row in enumerate(parties.rows)}
        self._bus = {bus.name: i for i, bus in enumerate(scenario.buses)}
        party = np.arange(len(parties.rows))
        self._users = party[parties.users]
        self._sellers = party[parties.generators]
        if rule.technologies:
            is_named = [
                u.technology in rule.technologies for u in scenario.units[parties.producers]
            ]
            self._sellers = party[parties.producers][is_named]
        self.month: Floats = np.zeros((4, len(party)))
        self.contract_value = 0.0

    def enter(
        self, expected: ExpectedLedger, day: MarketDay, positions: Sequence[Position]
    ) -> None:
        """Enter what the day adds to the month's dues, in its last period."""
        periods = self._scenario.periods
        times = self._scenario.times((day.day - 1) * periods, periods + 1)
        if times[0].item().month != times[-1].item().month:
            self.month[:] = 0
            self.contract_value = 0.0
        owed_before = self._owed()
        self._add_day(day, positions[0], positions[-1])
        amounts = np.zeros((self._parties.periods, len(owed_before)))
        amounts[-1] = self._owed() - owed_before
        expected.transfer("contract_recovery", amounts, np.s_[:], expected.grid)

    def _add_day(self, day: MarketDay, planned: Position, final: Position) -> None:
        parties = self._parties
        periods = self._scenario.periods
        metered_mwh, contracted_mwh, spot_mwh, spot_value = self.month  # views
        metered_mw = np.hstack([day.delivered.dispatch, day.delivered.demand])
        metered_mwh += np.maximum(metered_mw, 0).sum(axis=0) * parties.hours

        delivery_mw = parties.metered(self._deliveries.mw(day.day * periods, periods))
        for contract, mw in zip(self._scenario.contracts, delivery_mw.T, strict=True):
            mwh = mw * parties.hours
            seller = self._party[contract.seller]
            buyers = self._users_of(contract.buyer)
            # A portfolio is judged as a whole, so any of its users may hold its contracts.
            contracted_mwh[[seller, buyers[0]]] += mwh.sum()
            self.contract_value += float(mwh.sum() * contract.price)
            if self._rule.spot_price == "at_delivery":
                bus = contract.bus
                weighted = final.price[:, buyers] * portfolio_shares(metered_mw[:, buyers])
                price = final.bus_price[:, self._bus[bus]] if bus else weighted.sum(axis=1)
                spot_mwh[seller] += mwh.sum()
                spot_value[seller] += mwh @ price
        if self._rule.spot_price == "day_ahead_mean":
            units = parties.units
            sold_mwh = np.maximum(planned.net_mw[:, units], 0) * parties.hours
            spot_mwh[units] += sold_mwh.sum(axis=0)
            spot_value[units] += (sold_mwh * planned.price[:, units]).sum(axis=0)

    def _users_of(self, buyer: str) -> list[int]:
        """The parties that a buyer buys for: a retailer's users, or else itself."""
        if buyer not in self._parties.portfolio:
            return [self._party[buyer]]
        return list(self._users[self._parties.portfolio[buyer]])

    def _owed(self) -> Floats:
        """`[party]`, for the month so far. What no party receives is the grid company's."""
        rule = self._rule
        metered_mwh, contracted_mwh, spot_mwh, spot_value = self.month
        contracted_mwh = contracted_mwh.copy()
        for users in map(self._users_of, self._parties.portfolio):
            share = portfolio_shares(metered_mwh[None, users])[0]
            contracted_mwh[users] = contracted_mwh[users].sum() * share
        owed = np.zeros(len(metered_mwh))
        all_contracts_mwh = contracted_mwh[self._parties.units].sum()
        if all_contracts_mwh <= _LEAST_MWH or spot_mwh.sum() <= _LEAST_MWH:
            return owed
        premium = self.contract_value / all_contracts_mwh - spot_value.sum() / spot_mwh.sum()

        def recover(
            payers: np.ndarray,
            band: tuple[float | None, float | None],
            gain_per_mwh: float,
            payees: np.ndarray,
        ) -> None:
            """`gain_per_mwh` is what each of the payers gains by one more contracted MWh."""
            limit = band[1] if gain_per_mwh > 0 else band[0]
            if limit is None:
                return
            gain = (contracted_mwh[payers] - limit * metered_mwh[payers]) * gain_per_mwh
            recovered = rule.factor * np.maximum(gain, 0)
            owed[payers] -= recovered
            if (payees_mwh := metered_mwh[payees].sum()) > _LEAST_MWH:
                owed[payees] += recovered.sum() * metered_mwh[payees] / payees_mwh

        recover(self._sellers, (rule.seller_min_share, rule.seller_max_share), premium, self._users)
        recover(
            self._users[~self._parties.on_tariff],
            (rule.user_min_share, rule.user_max_share),
            -premium,
            self._sellers if rule.users_pay_to == "sellers" else self._users,
        )
        return owed
