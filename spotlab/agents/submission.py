"""Asking the agents for their bids, stage by stage."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from mesa.agent import AgentSet

from spotlab.agents.information import Information, PreBidInfo
from spotlab.agents.participants import RenewableAgent, Seller, TraderAgent
from spotlab.market.bids import Adjustment, Bid, Offer
from spotlab.market.records.trade import Bulletin
from spotlab.market.stages.forecast_update import ForecastUpdate
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class BidSubmission:
    """One day's bids. Traders in an inter-provincial market bid last, through `declare`.

    Args:
        scenario: The scenario, after any retirements.
        information: It gives the later stages' forecasts.
        agents: The day's participants, in the order in which they are asked.
        pre_bid: What is known before the day.
        idle_bids: The bids in place of those who have retired.
    """

    def __init__(
        self,
        scenario: Scenario,
        information: Information,
        agents: AgentSet,
        pre_bid: PreBidInfo,
        idle_bids: Mapping[str, Bid],
    ) -> None:
        self._scenario = scenario
        self._information = information
        self._agents = agents
        self.pre_bid = pre_bid
        self.bids: dict[str, Bid] = dict(idle_bids)
        for own_bids in agents.map("bids", pre_bid):
            self.bids.update(own_bids)

    def declare(self, bulletin: Bulletin | None) -> None:
        """Add each trader's demand in the inter-provincial market."""
        traders = self._agents.select(agent_type=TraderAgent)
        self.bids |= _answers(traders, "declare", self.pre_bid, bulletin)

    def operators_forecast(self) -> ForecastUpdate | None:
        """What the operator expects of farms and users, if it commits for reliability."""
        if not self._scenario.rules.reliability_commitment:
            return None
        farm_mw, load_change_mw = self._information.reliability(self.pre_bid.day, self.bids)
        return ForecastUpdate(farm_mw, load_change_mw, offers={})

    def intraday_update(self, opens: int, position_mw: Floats) -> ForecastUpdate:
        """What the operator learns as an intraday auction opens."""
        now, load_change_mw = self._information.intraday(self.pre_bid, self.bids, opens)
        offers = _answers(self._agents.select(agent_type=Seller), "adjust", now, position_mw)
        return self._update(now, load_change_mw, offers)

    def real_time_update(self, period: int) -> ForecastUpdate:
        """What the operator learns as a real-time period begins."""
        now, load_change_mw = self._real_time_information(period)
        offers = _answers(self._rebidding_farms, "rebid", now)
        return self._update(now, load_change_mw, offers)

    @cached_property
    def _real_time_information(self) -> Callable[[int], tuple[PreBidInfo, Floats]]:
        return self._information.real_time(self.pre_bid, self.bids)

    @cached_property
    def _rebidding_farms(self) -> AgentSet:
        rule = self._scenario.rules.real_time
        may_rebid = bool(rule and rule.rebid)
        return self._agents.select(lambda agent: may_rebid, agent_type=RenewableAgent)

    def _update(
        self,
        now: PreBidInfo,
        load_change_mw: Floats,
        offers: Mapping[str, Offer | Adjustment | None],
    ) -> ForecastUpdate:
        return ForecastUpdate(
            farm_mw=now.forecast.available[:, self._scenario.span("renewables")],
            load_change_mw=load_change_mw,
            offers={name: offer for name, offer in offers.items() if offer is not None},
        )


def _answers(agents: AgentSet, method: str, *arguments: Any) -> dict[str, Any]:
    """What each agent's method returns, by the agent's name."""
    return dict(zip(agents.get("name"), agents.map(method, *arguments), strict=True))
