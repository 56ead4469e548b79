"""The profit on mis-declared quantities that is due to be recovered."""

import numpy as np

from spotlab.market.audit.money.parties import Parties, Position
from spotlab.scenarios.series import Floats


def recovered(parties: Parties, planned: Position, final: Position, band: float) -> Floats:
    """`[period, party]`: the gain on what users and farms declared outside the `band`."""
    users = parties.users
    farms = parties.farms
    metered = parties.metered
    day_ahead = planned.schedule
    actual = final.schedule
    price_rise = final.price - planned.price
    outside_mw = np.zeros_like(price_rise)

    # A user gains by buying too much before a rise, or too little before a fall.
    load_mw = np.maximum(actual.demand + actual.shortage, 0)
    bought_mw = metered(day_ahead.demand)
    declared_mw = np.maximum(metered(day_ahead.demand + day_ahead.shortage), 0)
    outside_mw[:, users] = np.where(
        price_rise[:, users] > 0,
        bought_mw - (1 + band) * load_mw,
        (1 - band) * load_mw - declared_mw,
    )

    # A farm gains by offering too little before a rise, or selling too much before a fall.
    made_mw = actual.dispatch[:, farms]
    sold_mw = metered(day_ahead.dispatch[:, farms])
    offered_mw = sold_mw + metered(day_ahead.curtailment)
    outside_mw[:, farms] = np.where(
        price_rise[:, farms] > 0,
        (1 - band) * made_mw - offered_mw,
        sold_mw - (1 + band) * (made_mw + actual.curtailment),
    )
    return np.maximum(outside_mw, 0) * np.abs(price_rise) * parties.hours
