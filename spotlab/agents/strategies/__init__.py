"""The strategies that come with spotlab, and the protocols that your own may follow."""

from spotlab.agents.observation import Strategy
from spotlab.agents.protocols import (
    Adjusting,
    Learning,
    MarksUp,
    Rebidding,
    ReportsAction,
    Resumable,
    SharedByFirm,
    Shifting,
    WantsTrials,
)
from spotlab.agents.strategies.base import BuiltIn
from spotlab.agents.strategies.learning import Bandit, BestResponse, Policy, QLearning, RothErev
from spotlab.agents.strategies.replay import Replay
from spotlab.agents.strategies.sellers import Cost, Forecast, Markup, SendAtCost
from spotlab.agents.strategies.storage import Arbitrage, OperatorScheduled
from spotlab.agents.strategies.traders import Bilevel, ImportWhenCheaper
from spotlab.agents.strategies.users import Bidding, Elastic, Fixed, OperatorShifted

__all__ = [
    "Adjusting",
    "Arbitrage",
    "Bandit",
    "BestResponse",
    "Bidding",
    "Bilevel",
    "Cost",
    "Elastic",
    "Fixed",
    "Forecast",
    "ImportWhenCheaper",
    "Learning",
    "MarksUp",
    "Markup",
    "OperatorScheduled",
    "OperatorShifted",
    "Policy",
    "QLearning",
    "Rebidding",
    "Replay",
    "ReportsAction",
    "Resumable",
    "RothErev",
    "SendAtCost",
    "SharedByFirm",
    "Shifting",
    "Strategy",
    "WantsTrials",
]

_LEARNERS: dict[str, type[BuiltIn]] = {
    "roth_erev": RothErev,
    "q_learning": QLearning,
    "bandit": Bandit,
}
BUILT_IN: dict[str, dict[str, type[BuiltIn]]] = {
    "generator": {
        "cost": Cost,
        "markup": Markup,
        "replay": Replay,
        **_LEARNERS,
        "best_response": BestResponse,
    },
    "renewable": {"forecast": Forecast, "replay": Replay, **_LEARNERS},
    "storage": {
        "operator": OperatorScheduled,
        "arbitrage": Arbitrage,
        **_LEARNERS,
        "best_response": BestResponse,
    },
    "user": {"fixed": Fixed, "elastic": Elastic, "bidding": Bidding, "operator": OperatorShifted},
    "trader": {"import_when_cheaper": ImportWhenCheaper, "bilevel": Bilevel},
    "sender": {"cost": SendAtCost, "replay": Replay},
}
