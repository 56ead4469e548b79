"""The bids that stand in for agents who have retired. The operator needs one for every row."""

from collections.abc import Collection

import numpy as np

from spotlab.market.bidding.form import in_form
from spotlab.market.bids import Bid, DemandBid, Offer, StorageBid
from spotlab.scenarios.assets import Unit
from spotlab.scenarios.scenario import Scenario


def idle_bids(scenario: Scenario, retired: Collection[str]) -> dict[str, Bid]:
    """Bids that win nothing, and that keep the rules on offers, so that none is warned of."""
    rules = scenario.rules

    def price(unit: Unit) -> float:
        cap = rules.offer_caps.get(unit.technology, rules.offer_cap)
        return float(np.clip(0.0, rules.offer_floor, np.inf if cap is None else cap))

    bids: dict[str, Bid] = {}
    for unit in scenario.generators:
        if unit.name in retired:  # its outage leaves nothing of this offer
            offer = Offer([unit.max_mw], [price(unit)])
            bids[unit.name] = in_form(offer, unit, rules.offer_form, scenario.periods)
    for farm in scenario.renewables:
        if farm.name in retired:
            bids[farm.name] = Offer.block(0.0, price(farm))
    for store in scenario.storage:
        if store.name in retired:
            bids[store.name] = StorageBid(discharge_mw=0, charge_mw=0, discharge_price=price(store))
    bids |= {user.name: DemandBid(0.0) for user in scenario.users if user.name in retired}
    if rules.inter_provincial:
        bids |= {trader: DemandBid(0.0) for trader in scenario.traders if trader in retired}
        bids |= {s.name: Offer.block(0.0) for s in scenario.senders if s.name in retired}
    else:
        ties = (tie for tie in scenario.tie_lines if tie.trader in retired)
        bids |= {tie.name: Offer.block(0.0, price(tie)) for tie in ties}
    return bids
