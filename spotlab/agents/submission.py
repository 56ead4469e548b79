"""Asking the agents for their bids, stage by stage."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property

from spotlab.agents.information import Information, PreBidInfo
from spotlab.agents.participants import Participant, RenewableAgent, Seller, TraderAgent
from spotlab.market.bids import Adjustment, Bid, Offer
from spotlab.market.records.trade import Bulletin
from spotlab.market.stages.forecast_update import ForecastUpdate
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class BidSubmission:
    """One day's bids. Traders in an inter-provincial market bid last, through `declare`."""

    def __init__(
        self,
        scenario: Scenario,
        information: Information,
        agents: Collection[Participant],
        pre_bid: PreBidInfo,
    ) -> None:
        self._scenario, self._information, self._agents, self.pre_bid = (
            scenario,
            information,
            agents,
            pre_bid,
        )
        self.bids: dict[str, Bid] = {
            name: bid for a in agents for name, bid in a.bids(pre_bid).items()
        }

    def declare(self, bulletin: Bulletin | None) -> None:
        for agent in self._agents:
            if isinstance(agent, TraderAgent):
                self.bids[agent.name] = agent.declare(self.pre_bid, bulletin)

    def glimpse(self, opens: int, position_mw: Floats) -> ForecastUpdate:
        """What the operator learns as an intraday auction opens."""
        now, load_change_mw = self._information.glimpse(self.pre_bid.day, self.bids, opens)
        offers = {a.name: a.adjust(now, position_mw) for a in self._agents if isinstance(a, Seller)}
        return self._outlook(now, load_change_mw, offers)

    def look(self, period: int) -> ForecastUpdate:
        """What it learns as a real-time period begins."""
        (now, load_change_mw), stage = self._looks(period), self._scenario.rules.real_time
        farms = self._farms if stage and stage.rebid else ()
        return self._outlook(now, load_change_mw, {farm.name: farm.rebid(now) for farm in farms})

    @cached_property
    def _looks(self) -> Callable[[int], tuple[PreBidInfo, Floats]]:
        return self._information.looks(self.pre_bid.day, self.bids)

    @cached_property
    def _farms(self) -> list[RenewableAgent]:
        return [agent for agent in self._agents if isinstance(agent, RenewableAgent)]

    def _outlook(
        self,
        now: PreBidInfo,
        load_change_mw: Floats,
        offers: Mapping[str, Offer | Adjustment | None],
    ) -> ForecastUpdate:
        farm_mw = now.forecast.available[:, self._scenario.span("renewables")]
        return ForecastUpdate(
            farm_mw, load_change_mw, {name: o for name, o in offers.items() if o is not None}
        )
