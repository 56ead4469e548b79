"""An agent-based simulator of nodal electricity spot markets.

Generators, wind and solar farms, storage, users and traders bid. An operator clears the market on
the grid by SCUC and SCED, prices it at LMPs, and settles everyone. Then the agents adapt.

Where to begin:
    load, Scenario, Rules: Read a scenario, or build one in Python.
    simulate, clear, Simulation: Run it to its end, for one day at cost, or day by day.
    view: Watch it run in a notebook, and change its rules with sliders.
    Result, compare, measures: Study the outcome.
    strategies, Observation, Offer: Choose how agents bid, or write a strategy of your own.
    backcast, calibrate: Fit a market to real prices.
    sweep, run_study: Run many settings, or rerun a paper's experiments.

Power is in MW, energy in MWh, and prices are in the scenario's currency per MWh. The names in
`__all__` are the public API. They load on first use, so that the command starts fast.

Example:
    >>> import spotlab
    >>> result = spotlab.simulate("five_bus", days=1)
    >>> result.day_ahead["price"].sizes["bus"]
    5
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spotlab.version import __version__ as __version__

if TYPE_CHECKING:
    from spotlab.agents import strategies as strategies
    from spotlab.agents.observation import Feedback as Feedback
    from spotlab.agents.observation import Observation as Observation
    from spotlab.agents.own import Own as Own
    from spotlab.agents.public import Public as Public
    from spotlab.experiments import measures as measures
    from spotlab.experiments.backcasting.outcome import Backcast as Backcast
    from spotlab.experiments.backcasting.walk import backcast as backcast
    from spotlab.experiments.calibration.fitting import calibrate as calibrate
    from spotlab.experiments.calibration.parameters import Parameter as Parameter
    from spotlab.experiments.calibration.result import Calibration as Calibration
    from spotlab.experiments.environment import environment as environment
    from spotlab.experiments.metrics import settling as settling
    from spotlab.experiments.studies import run_study as run_study
    from spotlab.experiments.sweeps import Sweep as Sweep
    from spotlab.experiments.sweeps import open_sweep as open_sweep
    from spotlab.experiments.sweeps import sweep as sweep
    from spotlab.live.viewing import view as view
    from spotlab.market.bids import Adjustment as Adjustment
    from spotlab.market.bids import DemandBid as DemandBid
    from spotlab.market.bids import Offer as Offer
    from spotlab.market.bids import RegulationOffer as RegulationOffer
    from spotlab.market.bids import ReserveOffer as ReserveOffer
    from spotlab.market.bids import StorageBid as StorageBid
    from spotlab.market.errors import SolverError as SolverError
    from spotlab.market.operator import Operator as Operator
    from spotlab.market.settlement.day_outcome import DayOutcome as DayOutcome
    from spotlab.results.comparison import compare as compare
    from spotlab.results.result import Result as Result
    from spotlab.results.result import open_result as open_result
    from spotlab.results.validation.comparison import PriceComparison as PriceComparison
    from spotlab.running import clear as clear
    from spotlab.running import load as load
    from spotlab.running import simulate as simulate
    from spotlab.scenarios.assets import Generator as Generator
    from spotlab.scenarios.assets import Outage as Outage
    from spotlab.scenarios.assets import Renewable as Renewable
    from spotlab.scenarios.assets import Sender as Sender
    from spotlab.scenarios.assets import Storage as Storage
    from spotlab.scenarios.assets import TieLine as TieLine
    from spotlab.scenarios.assets import User as User
    from spotlab.scenarios.catalogue import bundled as bundled
    from spotlab.scenarios.catalogue import copy_template as copy_template
    from spotlab.scenarios.catalogue import example_disclosure as example_disclosure
    from spotlab.scenarios.contracts import Contract as Contract
    from spotlab.scenarios.errors import InputError as InputError
    from spotlab.scenarios.files.writing import save_scenario as save_scenario
    from spotlab.scenarios.grid import Bus as Bus
    from spotlab.scenarios.grid import DcLine as DcLine
    from spotlab.scenarios.grid import Line as Line
    from spotlab.scenarios.grid import Section as Section
    from spotlab.scenarios.groups import Group as Group
    from spotlab.scenarios.offers import HistoricalOffer as HistoricalOffer
    from spotlab.scenarios.reservoirs import Reservoir as Reservoir
    from spotlab.scenarios.retailers import Retailer as Retailer
    from spotlab.scenarios.rules import Rules as Rules
    from spotlab.scenarios.running_costs import CostCurve as CostCurve
    from spotlab.scenarios.scenario import Scenario as Scenario
    from spotlab.simulation import Simulation as Simulation

# The module that defines each public name.
_HOMES = {
    "agents.observation": ("Feedback", "Observation"),
    "agents.own": ("Own",),
    "agents.public": ("Public",),
    "experiments.backcasting.outcome": ("Backcast",),
    "experiments.backcasting.walk": ("backcast",),
    "experiments.metrics": ("settling",),
    "experiments.studies": ("run_study",),
    "live.viewing": ("view",),
    "market.bids": (
        "Adjustment",
        "DemandBid",
        "Offer",
        "RegulationOffer",
        "ReserveOffer",
        "StorageBid",
    ),
    "market.operator": ("Operator",),
    "market.errors": ("SolverError",),
    "market.settlement.day_outcome": ("DayOutcome",),
    "results.result": ("Result", "open_result"),
    "scenarios.assets": (
        "Generator",
        "Outage",
        "Renewable",
        "Sender",
        "Storage",
        "TieLine",
        "User",
    ),
    "scenarios.catalogue": ("bundled", "copy_template", "example_disclosure"),
    "scenarios.contracts": ("Contract",),
    "scenarios.errors": ("InputError",),
    "scenarios.grid": ("Bus", "DcLine", "Line", "Section"),
    "scenarios.groups": ("Group",),
    "scenarios.offers": ("HistoricalOffer",),
    "scenarios.reservoirs": ("Reservoir",),
    "scenarios.retailers": ("Retailer",),
    "scenarios.rules": ("Rules",),
    "scenarios.running_costs": ("CostCurve",),
    "scenarios.scenario": ("Scenario",),
    "scenarios.files.writing": ("save_scenario",),
    "running": ("clear", "load", "simulate"),
    "simulation": ("Simulation",),
    "experiments.sweeps": ("Sweep", "open_sweep", "sweep"),
    "experiments.calibration.fitting": ("calibrate",),
    "experiments.calibration.parameters": ("Parameter",),
    "experiments.calibration.result": ("Calibration",),
    "experiments.environment": ("environment",),
    "results.comparison": ("compare",),
    "results.validation.comparison": ("PriceComparison",),
}
_MODULES = {
    "measures": "experiments.measures",
    "strategies": "agents.strategies",
    "uncertainty": "uncertainty",
}
__all__ = sorted([*_MODULES, *(name for names in _HOMES.values() for name in names)])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"spotlab.{_MODULES[name]}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"spotlab.{home}"), name)
    raise AttributeError(f"module 'spotlab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
