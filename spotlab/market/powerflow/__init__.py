"""DC power flow: in one topology, and over periods between which lines open and close."""

from spotlab.market.powerflow.periods import GridByPeriod
from spotlab.market.powerflow.topology import PowerFlow

__all__ = ["GridByPeriod", "PowerFlow"]
