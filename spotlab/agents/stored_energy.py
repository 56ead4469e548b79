"""What the energy in a store is worth, by a price that no bid or penalty can move."""

import numpy as np

from spotlab.market.records.ledger import account_span, accounts
from spotlab.scenarios.output_limits import OutputProfiles
from spotlab.scenarios.running_costs import InputPriceSeries, offerable_costs
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

_DUST_MWH = 1e-6  # a change in charge that is only the solver's rounding


class StoredEnergy:
    """Values the charge that each store has gained since the run began.

    At the end of a day, that charge is worth the day's reference price. The stored value of any
    span of days is the rise in that worth, so the days' values add up to the run's, and charge
    that is taken in and given out again leaves nothing behind.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._starting_mwh = np.array([store.starting_soc_mwh for store in scenario.storage])
        self._accounts = len(accounts(scenario))
        self._stores = account_span(scenario, "storage")

    def value(self, days: range, before_mwh: Floats, after_mwh: Floats) -> Floats:
        """`[account]`: the stored value of some days, in money.

        Args:
            days: Their numbers, from 0.
            before_mwh: `[storage]`: the charge as the first of them begins.
            after_mwh: `[storage]`: the charge as the last of them ends.
        """
        value = np.zeros(self._accounts)
        if len(self._starting_mwh):
            worth_before = self._worth(days.start - 1, before_mwh) if days.start else 0.0
            value[self._stores] = self._worth(days.stop - 1, after_mwh) - worth_before
        return value

    def _worth(self, day: int, soc_mwh: Floats) -> Floats:
        gained_mwh = soc_mwh - self._starting_mwh
        gained_mwh[np.abs(gained_mwh) < _DUST_MWH] = 0
        if not gained_mwh.any():
            return gained_mwh
        return gained_mwh * reference_price(self._scenario, day) + 0.0


def reference_price(scenario: Scenario, day: int) -> float:
    """The day's mean merit-order price at true costs, in money per MWh, and at least 0.

    In each period it is the cost of the last MW that the forecast load needs, or the dearest
    there is if supply falls short. The grid, commitment, outages and stores are left out.
    """
    size_mw, cost = _supply(scenario, day)
    if not size_mw.size:
        return 0.0
    load_mw = _forecast(scenario, day, [(u.load_mw, u.profile) for u in scenario.users]).sum(axis=1)

    cheapest_first = np.argsort(cost, axis=1)
    cost = np.take_along_axis(cost, cheapest_first, axis=1)
    size_mw = np.take_along_axis(size_mw, cheapest_first, axis=1)
    cheaper_mw = size_mw.cumsum(axis=1) - size_mw
    is_needed = (size_mw > 0) & (cheaper_mw < load_mw[:, None] - _DUST_MWH)
    price = np.where(is_needed, cost, -np.inf).max(axis=1)
    return max(float(np.where(is_needed.any(axis=1), price, 0.0).mean()), 0.0)


def _supply(scenario: Scenario, day: int) -> tuple[Floats, Floats]:
    """The MW and the true cost of every step of supply, each `[period, step]`."""
    generator_mw, generator_cost = _generators_supply(scenario, day)
    other_mw, other_cost = _other_supply(scenario, day)
    return np.hstack([*generator_mw, other_mw]), np.hstack([*generator_cost, other_cost])


def _generators_supply(scenario: Scenario, day: int) -> tuple[list[Floats], list[Floats]]:
    """The same for each generator, with fuel and carbon, and within any maximum by period."""
    periods = scenario.periods
    prices = InputPriceSeries(scenario).window(day * periods, periods)
    profiles = OutputProfiles(scenario)
    maximum_mw = np.full((periods, len(scenario.generators)), np.inf)
    maximum_mw[:, profiles.with_maximum] = profiles.maximum_mw(day * periods, periods)
    sizes = []
    costs = []
    for g, unit in enumerate(scenario.generators):
        curve = offerable_costs(unit, *prices.paid_by(unit))
        sizes.append(np.diff(curve.to_mw.clip(0, maximum_mw[:, [g]]), prepend=0))
        costs.append(np.broadcast_to(curve.price, sizes[-1].shape))
    return sizes, costs


def _other_supply(scenario: Scenario, day: int) -> tuple[Floats, Floats]:
    """The same for farms and imports."""
    # Each is a number and the profile that multiplies it.
    sizes: list[tuple[float, str | None]] = []
    costs: list[tuple[float, str | None]] = []
    for farm in scenario.renewables:
        sizes.append((farm.capacity_mw, farm.profile))
        costs.append((farm.marginal_cost, None))

    wheeling = [0.0] * len(costs)
    for tie in scenario.tie_lines:
        if not scenario.rules.inter_provincial:
            sizes.append((tie.max_mw, None))
            costs.append((tie.price or 0, tie.price_profile))
            wheeling.append(tie.wheeling)
            continue
        room_mw = tie.max_mw  # which the cheapest senders fill
        senders = [sender for sender in scenario.senders if sender.tie_line == tie.name]
        for sender in sorted(senders, key=lambda sender: sender.marginal_cost):
            sent_mw = min(sender.capacity_mw, room_mw)
            room_mw -= sent_mw
            sizes.append((sent_mw * (1 - tie.loss), sender.profile))
            costs.append((sender.marginal_cost / (1 - tie.loss), None))
            wheeling.append(tie.wheeling / (1 - tie.loss))
    return _forecast(scenario, day, sizes), _forecast(scenario, day, costs) + wheeling


def _forecast(scenario: Scenario, day: int, columns: list[tuple[float, str | None]]) -> Floats:
    return scenario.forecast(columns).window(day * scenario.periods, scenario.periods)
