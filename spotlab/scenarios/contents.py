"""All that a scenario holds, before it is checked as a whole.

The checks read this class, and `Scenario` adds them to it.
"""

from collections.abc import Sequence

from pydantic import ConfigDict, Field

from spotlab.scenarios.assets import (
    Generator,
    Outage,
    Renewable,
    Sender,
    Storage,
    TieLine,
    Unit,
    User,
)
from spotlab.scenarios.contracts import Contract
from spotlab.scenarios.grid import Bus, DcLine, Line, Section
from spotlab.scenarios.groups import Group
from spotlab.scenarios.offers import OfferTable
from spotlab.scenarios.record import Record
from spotlab.scenarios.reservoirs import Reservoir
from spotlab.scenarios.retailers import Retailer
from spotlab.scenarios.series import Profiles, Series
from spotlab.scenarios.settings import Settings

TABLES: dict[str, type[Record]] = {
    "buses": Bus,
    "lines": Line,
    "dc_lines": DcLine,
    "sections": Section,
    "generators": Generator,
    "reservoirs": Reservoir,
    "groups": Group,
    "renewables": Renewable,
    "tie_lines": TieLine,
    "senders": Sender,
    "storage": Storage,
    "users": User,
    "retailers": Retailer,
    "outages": Outage,
    "contracts": Contract,
}
PROFILE_SERIES = ("forecasts", "short_term", "actuals")
SERIES = (*PROFILE_SERIES, "observed")
UNIT_TABLES = ("generators", "renewables", "tie_lines", "storage")  # in the `unit` axis's order


class ScenarioContents(Settings):
    """The settings, tables and series of a scenario, which may not yet agree with one another."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    buses: tuple[Bus, ...] = Field(description="The nodes of the grid.")
    lines: tuple[Line, ...] = Field(default=(), description="The lines and transformers.")
    sections: tuple[Section, ...] = Field(
        default=(), description="The limits on weighted sums of line flows."
    )
    generators: tuple[Generator, ...] = Field(default=(), description="The dispatchable units.")
    renewables: tuple[Renewable, ...] = Field(default=(), description="The wind and solar farms.")
    tie_lines: tuple[TieLine, ...] = Field(default=(), description="The links to other provinces.")
    senders: tuple[Sender, ...] = Field(
        default=(),
        description="The units in other provinces, which sell in an inter-provincial market.",
    )
    storage: tuple[Storage, ...] = Field(default=(), description="The batteries and pumped stores.")
    users: tuple[User, ...] = Field(default=(), description="The consumers.")
    outages: tuple[Outage, ...] = Field(
        default=(), description="The listed outages, planned or forced."
    )
    contracts: tuple[Contract, ...] = Field(
        default=(), description="The medium- and long-term contracts."
    )
    forecasts: Series | None = Field(
        default=None,
        description="The day-ahead forecast of every profile. Give a DataFrame with times as its "
        "index, or a dict of lists with one value for each period from `start` on.",
    )
    short_term: Series | None = Field(
        default=None,
        description="Newer forecasts of some profiles, for intraday auctions and real time, in "
        "the same form.",
    )
    actuals: Series | None = Field(
        default=None, description="What some profiles turn out to be, in the same form."
    )
    dc_lines: tuple[DcLine, ...] = Field(
        default=(), description="The links whose flows the operator chooses."
    )
    reservoirs: tuple[Reservoir, ...] = Field(
        default=(), description="The water that hydro plants draw on."
    )
    groups: tuple[Group, ...] = Field(
        default=(), description="The groups of units with joint limits."
    )
    retailers: tuple[Retailer, ...] = Field(
        default=(), description="The firms that buy for users, and their retail terms."
    )
    observed: Series | None = Field(
        default=None,
        description="A real market's prices per MWh, to compare results with, in the form of "
        "`forecasts`. The curves are `day_ahead` and `real_time`, or for one bus `day_ahead BUS` "
        "and `real_time BUS`. They may have gaps, and no agent sees them.",
    )
    offers: OfferTable = Field(
        default_factory=OfferTable,
        exclude=True,  # like the series, it is too large for JSON
        description="The historical offers that the strategy `replay` bids. Give a list of "
        "`HistoricalOffer`, or a DataFrame with their columns.",
    )

    @property
    def units(self) -> tuple[Unit, ...]:
        """Everything that injects power, in the order of the `unit` axis."""
        return (*self.generators, *self.renewables, *self.tie_lines, *self.storage)

    @property
    def traders(self) -> tuple[str, ...]:
        """The names of the traders: those that tie-lines name, and then those in the rules."""
        in_rules = self.rules.inter_provincial.traders if self.rules.inter_provincial else ()
        return tuple(dict.fromkeys([*(tie.trader for tie in self.tie_lines), *in_rules]))

    @property
    def active_senders(self) -> tuple[Sender, ...]:
        """The senders that take part, which is none without an inter-provincial market."""
        return self.senders if self.rules.inter_provincial else ()

    def span(self, table: str) -> slice:
        """Find where one table's units lie on the `unit` axis.

        Args:
            table: `generators`, `renewables`, `tie_lines` or `storage`.
        """
        earlier_tables = UNIT_TABLES[: UNIT_TABLES.index(table)]
        first = sum(len(getattr(self, earlier)) for earlier in earlier_tables)
        return slice(first, first + len(getattr(self, table)))

    def forecast(self, assets: Sequence[tuple[float, str | None]]) -> Profiles:
        """Give the day-ahead forecasts of some assets, at the scenario's period length.

        Args:
            assets: For each, a scale such as its capacity in MW, and the name of the profile that
                multiplies it, or None for a constant.
        """
        return Profiles(
            self.forecasts, self.start_time, self.period_minutes, assets, self.repeat_series
        )
