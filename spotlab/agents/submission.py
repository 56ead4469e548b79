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
        self._scenario = scenario
        self._information = information
        self._agents = agents
        self.pre_bid = pre_bid
        self.bids: dict[str, Bid] = {
            name: bid for agent in agents for name, bid in agent.bids(pre_bid).items()
        }

    def declare(self, bulletin: Bulletin | None) -> None:
        """Add each trader's demand in the inter-provincial market."""
        for agent in self._agents:
            if isinstance(agent, TraderAgent):
                self.bids[agent.name] = agent.declare(self.pre_bid, bulletin)

    def operators_forecast(self) -> ForecastUpdate | None:
        """What the operator expects of farms and users, if it commits for reliability."""
        if not self._scenario.rules.reliability_commitment:
            return None
        farm_mw, load_change_mw = self._information.reliability(self.pre_bid.day, self.bids)
        return ForecastUpdate(farm_mw, load_change_mw, offers={})

    def intraday_update(self, opens: int, position_mw: Floats) -> ForecastUpdate:
        """What the operator learns as an intraday auction opens."""
        now, load_change_mw = self._information.intraday(self.pre_bid, self.bids, opens)
        sellers = (agent for agent in self._agents if isinstance(agent, Seller))
        offers = {seller.name: seller.adjust(now, position_mw) for seller in sellers}
        return self._update(now, load_change_mw, offers)

    def real_time_update(self, period: int) -> ForecastUpdate:
        """What the operator learns as a real-time period begins."""
        now, load_change_mw = self._real_time_information(period)
        offers = {farm.name: farm.rebid(now) for farm in self._rebidding_farms}
        return self._update(now, load_change_mw, offers)

    @cached_property
    def _real_time_information(self) -> Callable[[int], tuple[PreBidInfo, Floats]]:
        return self._information.real_time(self.pre_bid, self.bids)

    @cached_property
    def _rebidding_farms(self) -> list[RenewableAgent]:
        rule = self._scenario.rules.real_time
        if not (rule and rule.rebid):
            return []
        return [agent for agent in self._agents if isinstance(agent, RenewableAgent)]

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
