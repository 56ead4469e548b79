"""All that the operator knows of the participants: their declared limits, and no costs."""

from spotlab.market.register.generators import COLD, HOT, START_TYPES, whole_periods
from spotlab.market.register.stage import Register
from spotlab.market.register.stores import StorageLimits

__all__ = ["COLD", "HOT", "START_TYPES", "Register", "StorageLimits", "whole_periods"]
