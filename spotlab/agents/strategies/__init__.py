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
from spotlab.agents.strategies.learning import (
    Bandit,
    BestResponse,
    Gradient,
    Policy,
    QLearning,
    RothErev,
)
from spotlab.agents.strategies.replay import Replay
from spotlab.agents.strategies.sellers import Cost, Forecast, Markup, SendAtCost, UnderContract
from spotlab.agents.strategies.storage import Arbitrage, OperatorScheduled
from spotlab.agents.strategies.traders import Bilevel, ImportWhenCheaper
from spotlab.agents.strategies.trained import Trained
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
    "Gradient",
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
    "Trained",
    "UnderContract",
    "WantsTrials",
]

_LEARNERS: dict[str, type[BuiltIn]] = {
    "roth_erev": RothErev,
    "q_learning": QLearning,
    "bandit": Bandit,
    "gradient": Gradient,
    "trained": Trained,
}
BUILT_IN: dict[str, dict[str, type[BuiltIn]]] = {
    "generator": {
        "cost": Cost,
        "markup": Markup,
        "replay": Replay,
        **_LEARNERS,
        "best_response": BestResponse,
    },
    "renewable": {"forecast": Forecast, "contract": UnderContract, "replay": Replay, **_LEARNERS},
    "storage": {
        "operator": OperatorScheduled,
        "arbitrage": Arbitrage,
        **_LEARNERS,
        "best_response": BestResponse,
    },
    "user": {
        "fixed": Fixed,
        "elastic": Elastic,
        "bidding": Bidding,
        "operator": OperatorShifted,
        **_LEARNERS,
    },
    "trader": {"import_when_cheaper": ImportWhenCheaper, "bilevel": Bilevel, **_LEARNERS},
    "sender": {"cost": SendAtCost, **_LEARNERS, "replay": Replay},
}
