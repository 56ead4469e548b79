"""The strategies that come with spotlab."""

from spotlab.agents.strategies.base import BuiltIn
from spotlab.agents.strategies.sellers import Cost, Forecast, Markup, SendAtCost
from spotlab.agents.strategies.storage import Arbitrage, OperatorScheduled
from spotlab.agents.strategies.traders import Bilevel, ImportWhenCheaper
from spotlab.agents.strategies.users import Bidding, Elastic, Fixed

__all__ = [
    "Arbitrage",
    "Bidding",
    "Bilevel",
    "Cost",
    "Elastic",
    "Fixed",
    "Forecast",
    "ImportWhenCheaper",
    "Markup",
    "OperatorScheduled",
    "SendAtCost",
]

BUILT_IN: dict[str, dict[str, type[BuiltIn]]] = {
    "generator": {"cost": Cost, "markup": Markup},
    "renewable": {"forecast": Forecast},
    "storage": {"operator": OperatorScheduled, "arbitrage": Arbitrage},
    "user": {"fixed": Fixed, "elastic": Elastic, "bidding": Bidding},
    "trader": {"import_when_cheaper": ImportWhenCheaper, "bilevel": Bilevel},
    "sender": {"cost": SendAtCost},
}
