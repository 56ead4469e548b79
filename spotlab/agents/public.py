"""What the operator publishes to every agent before it bids."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from spotlab.scenarios.errors import InputError
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

PRICE_HISTORY_DAYS = 31
# A farm counts as solar, or as wind, if its technology holds one of these.
_SOLAR = ("solar", "pv", "photovoltaic", "csp", "光", "太阳")
_WIND = ("wind", "风")


class SystemLayout:
    """Which places on the `unit` axis add up to each published curve."""

    def __init__(self, scenario: Scenario) -> None:
        self.generators = scenario.span("generators")
        self.farms = scenario.span("renewables")
        technologies = [farm.technology.lower() for farm in scenario.renewables]
        self.is_solar = np.array([any(w in t for w in _SOLAR) for t in technologies], bool)
        self.is_wind = np.array([any(w in t for w in _WIND) for t in technologies], bool)


@dataclass(frozen=True, eq=False)
class PriceHistory:
    """The day-ahead LMPs published so far. It never changes, so a kept `Public` learns nothing."""

    scenario: Scenario
    days: tuple[Floats, ...] = ()  # the latest ones, oldest first, each `[period, bus]`
    next_day: int = 0

    def with_day(self, price: Floats) -> "PriceHistory":
        kept = (*self.days, price)[-PRICE_HISTORY_DAYS:]
        return replace(self, days=kept, next_day=self.next_day + 1)

    def last(self, days: int) -> xr.DataArray:
        scenario = self.scenario
        shown = self.days[-days:]
        buses = [bus.name for bus in scenario.buses]
        price = np.concatenate([np.zeros((0, len(buses))), *shown])
        times = scenario.times((self.next_day - len(shown)) * scenario.periods, len(price))
        return xr.DataArray(
            _shared(price),
            coords={"time": times, "bus": buses},
            dims=("time", "bus"),
            name="price",
            attrs={"units": "money/MWh"},
        )


class Public:
    """What the operator publishes to all agents, as `seen.public`.

    Curves are by the `[period]` of `seen.times`, from that stage's latest forecast. All arrays are
    read-only.

    Example:
        >>> class MarksUpWhenTight:
        ...     def bid(self, seen):
        ...         price = 30 + 20 * (seen.public.tightness > 0.5)
        ...         return spotlab.Offer.block(seen.forecast_mw, price)
        >>> result = spotlab.simulate("five_bus", days=1, strategies={"unit_3": MarksUpWhenTight()})
        >>> float(result.bids["offer_price"].sel(unit="unit_3").max())
        50.0
    """

    def __init__(
        self,
        _layout: SystemLayout,
        _available_mw: Floats,
        _base_load_mw: Floats,
        _history: PriceHistory,
    ) -> None:
        self._layout = _layout
        self._available_mw = _available_mw  # [period, unit]
        self._base_load_mw = _base_load_mw  # [period, user]
        self._history = _history

    def prices(self, days: int = 1) -> xr.DataArray:
        """The latest published day-ahead LMPs, in money per MWh, by `time` and `bus`, oldest first.

        Day ahead, they end with yesterday's. In intraday auctions and in real time, today's have
        been published, and they end with those.

        Args:
            days: How many market days to go back, from 1 to 31. Early in a run there are fewer,
                and before the first clearing the array is empty.
        """
        if not isinstance(days, int | np.integer) or not 1 <= days <= PRICE_HISTORY_DAYS:
            raise InputError(
                f"A strategy asked for the prices of {days!r} days. Give a whole number from 1 to "
                f"{PRICE_HISTORY_DAYS}, or keep feedback.nodal_prices for a longer history."
            )
        return self._history.last(days)

    @cached_property
    def load_mw(self) -> Floats:
        """The forecast of all users' base load, in MW."""
        return _total(self._base_load_mw)

    @cached_property
    def wind_mw(self) -> Floats:
        """The forecast of all wind farms' output, in MW."""
        return _total(self._available_mw[:, self._layout.farms][:, self._layout.is_wind])

    @cached_property
    def solar_mw(self) -> Floats:
        """The forecast of all solar farms' output, in MW."""
        return _total(self._available_mw[:, self._layout.farms][:, self._layout.is_solar])

    @cached_property
    def bidding_space_mw(self) -> Floats:
        """The load less the forecast of all farms, whatever their technology, in MW."""
        return _shared(self.load_mw - _total(self._available_mw[:, self._layout.farms]))

    @cached_property
    def capacity_mw(self) -> Floats:
        """What all generators can give after the outages that are known, in MW."""
        return _total(self._available_mw[:, self._layout.generators])

    @cached_property
    def tightness(self) -> Floats:
        """The bidding space as a share of the generators' capacity, or of 1 MW if that is less."""
        return _shared(self.bidding_space_mw / self.capacity_mw.clip(min=1))


def _total(mw: Floats) -> Floats:
    return _shared(mw.sum(axis=1))


def _shared(values: Floats) -> Floats:
    """Every strategy is given the same array, so none may change it."""
    values.flags.writeable = False
    return values
