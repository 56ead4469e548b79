"""Every component and attribute of PyPSA 1.4, and what becomes of it in a scenario.

A test compares this list, and its defaults, with the specification in the installed PyPSA.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf, nan

Default = float | bool | str


@dataclass(frozen=True)
class Attributes:
    """One component's attributes, with PyPSA's defaults for those that are read.

    Args:
        modelled: Those that shape the scenario.
        warned: Those that bear on a market, but that a scenario cannot express. Any use of one
            is named in the scenario's notes.
        no_bearing: Labels, investment costs, AC power flow data and PyPSA's own results,
            separated by spaces.
        left_out: Whether the whole component is left out, and named in the notes.
    """

    modelled: Mapping[str, Default] = field(default_factory=dict)
    warned: Mapping[str, Default] = field(default_factory=dict)
    no_bearing: str = ""
    left_out: bool = False

    @cached_property
    def defaults(self) -> dict[str, Default]:
        """The default of every attribute that is read."""
        return {**self.modelled, **self.warned}

    @cached_property
    def names(self) -> frozenset[str]:
        """All the attributes."""
        return frozenset([*self.defaults, *self.no_bearing.split()])


def _capacity(nominal: str) -> dict[str, Default]:
    """What decides whether a component exists, and how large it is."""
    return {
        "name": "",
        "active": True,
        "build_year": 0,
        "lifetime": inf,
        nominal: 0,
        f"{nominal}_extendable": False,
        f"{nominal}_min": 0,
        f"{nominal}_max": inf,
        f"{nominal}_set": nan,
        f"{nominal}_opt": 0,
    }


_INVESTMENT = "capital_cost overnight_cost discount_rate fom_cost"
_RANGE: dict[str, Default] = {"p_min_pu": 0, "p_max_pu": 1, "p_set": nan}
_COSTS_AND_COMMITMENT: dict[str, Default] = {
    "p_init": nan,
    "marginal_cost": 0,
    "marginal_cost_quadratic": 0,
    "committable": False,
    "start_up_cost": 0,
    "shut_down_cost": 0,
    "stand_by_cost": 0,
    "min_up_time": 0,
    "min_down_time": 0,
    "up_time_before": 1,
    "down_time_before": 0,
    "ramp_limit_up": nan,
    "ramp_limit_down": nan,
    "ramp_limit_start_up": nan,
    "ramp_limit_shut_down": nan,
}
_OPERATION: dict[str, Default] = {"carrier": "", **_RANGE, **_COSTS_AND_COMMITMENT}
_MAINTENANCE: dict[str, Default] = {
    "maintainable": False,
    "maintenance_duration": 0,
    "maintenance_pu": 1,
    "maintenance_events": 1,
}
_OPERATION_RESULTS = (
    "p status start_up shut_down maintenance maintenance_start mu_upper mu_lower mu_p_set "
    "mu_ramp_limit_up mu_ramp_limit_down marginal_cost_piecewise_opt capital_cost_piecewise_opt"
)
_BRANCH: dict[str, Default] = {
    **_capacity("s_nom"),
    "bus0": "",
    "bus1": "",
    "type": "",
    "x": 0,
    "r": 0,
    "s_max_pu": 1,
    "num_parallel": 1,
    "v_ang_max": inf,
}
# PyPSA itself ignores v_ang_min.
_BRANCH_NO_BEARING = (
    f"{_INVESTMENT} g b s_nom_mod v_ang_min sub_network p0 q0 p1 q1 x_pu r_pu g_pu b_pu "
    "x_pu_eff r_pu_eff mu_lower mu_upper"
)
_CONVERTER_NO_BEARING = f"{_INVESTMENT} {_OPERATION_RESULTS} type length terrain_factor p0 p1"
_STORE_RESULTS = (
    "p q mu_upper mu_lower mu_energy_balance marginal_cost_piecewise_opt capital_cost_piecewise_opt"
)

# By the name of each component's file.
SPECIFICATION: dict[str, Attributes] = {
    "buses": Attributes(
        modelled={"name": "", "v_nom": 1, "carrier": "AC"},
        no_bearing="type x y unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max control "
        "generator sub_network p q v_mag_pu v_ang marginal_price",
    ),
    "carriers": Attributes(
        modelled={"name": "", "co2_emissions": 0},
        no_bearing="color nice_name max_growth max_relative_growth",
    ),
    "lines": Attributes(
        modelled={**_BRANCH, "length": 0, "carrier": ""},
        no_bearing=f"{_BRANCH_NO_BEARING} terrain_factor capital_cost_piecewise_opt",
    ),
    "line_types": Attributes(
        modelled={"name": "", "r_per_length": 0, "x_per_length": 0},
        no_bearing="f_nom c_per_length i_nom mounting cross_section references",
    ),
    "transformers": Attributes(
        modelled={**_BRANCH, "tap_ratio": 1, "tap_position": 0, "phase_shift": 0},
        warned={"phase_shift_min": 0, "phase_shift_max": 0},
        no_bearing=f"{_BRANCH_NO_BEARING} model tap_side phase_shift_opt",
    ),
    "transformer_types": Attributes(
        modelled={
            "name": "",
            "s_nom": 0,
            "vsc": 0,
            "vscr": 0,
            "phase_shift": 0,
            "tap_neutral": 0,
            "tap_step": 0,
        },
        no_bearing="f_nom v_nom_0 v_nom_1 pfe i0 tap_side tap_min tap_max references",
    ),
    "loads": Attributes(
        modelled={"name": "", "bus": "", "p_set": 0, "sign": -1, "active": True},
        no_bearing="carrier type q_set p q",
    ),
    "shunt_impedances": Attributes(
        modelled={"name": "", "bus": "", "g": 0, "sign": -1, "active": True},
        no_bearing="b p q g_pu b_pu",
    ),
    "generators": Attributes(
        modelled={
            **_capacity("p_nom"),
            **_OPERATION,
            "bus": "",
            "sign": 1,
            "efficiency": 1,
            "e_sum_max": inf,
        },
        warned={**_MAINTENANCE, "p_nom_mod": 0, "e_sum_min": -inf},
        no_bearing=f"{_INVESTMENT} {_OPERATION_RESULTS} control type q_set q weight",
    ),
    "storage_units": Attributes(
        modelled={
            **_capacity("p_nom"),
            "bus": "",
            "carrier": "",
            "p_min_pu": -1,
            "p_max_pu": 1,
            "max_hours": 1,
            "marginal_cost": 0,
            "efficiency_store": 1,
            "efficiency_dispatch": 1,
            "state_of_charge_initial": 0,
            "cyclic_state_of_charge": False,
            "state_of_charge": nan,
            "standing_loss": 0,
            "inflow": 0,
        },
        warned={
            "sign": 1,
            "p_set": nan,
            "p_dispatch_set": nan,
            "p_store_set": nan,
            "state_of_charge_set": nan,
            "state_of_charge_initial_per_period": False,
            "cyclic_state_of_charge_per_period": False,
            "marginal_cost_quadratic": 0,
            "marginal_cost_storage": 0,
            "spill_cost": 0,
        },
        no_bearing=f"{_INVESTMENT} {_STORE_RESULTS} control type p_nom_mod q_set p_dispatch "
        "p_store spill mu_state_of_charge_set",
    ),
    "stores": Attributes(
        modelled={
            **_capacity("e_nom"),
            "bus": "",
            "carrier": "",
            "e_min_pu": 0,
            "e_max_pu": 1,
            "e_initial": 0,
            "e_cyclic": False,
            "e": nan,
            "standing_loss": 0,
        },
        warned={
            "sign": 1,
            "p_set": nan,
            "e_set": nan,
            "e_initial_per_period": False,
            "e_cyclic_per_period": False,
            "marginal_cost": 0,
            "marginal_cost_quadratic": 0,
            "marginal_cost_storage": 0,
        },
        no_bearing=f"{_INVESTMENT} {_STORE_RESULTS} type e_nom_mod q_set",
    ),
    "links": Attributes(
        modelled={**_capacity("p_nom"), **_RANGE, "bus0": "", "bus1": "", "efficiency": 1},
        warned={**_COSTS_AND_COMMITMENT, **_MAINTENANCE, "p_nom_mod": 0, "delay": 0},
        # cyclic_delay matters only with a delay, which is warned of.
        no_bearing=f"{_CONVERTER_NO_BEARING} carrier cyclic_delay",
    ),
    "processes": Attributes(
        warned={
            **_capacity("p_nom"),
            **_OPERATION,
            **_MAINTENANCE,
            "bus0": "",
            "bus1": "",
            "p_nom_mod": 0,
            "rate0": -1,
            "rate1": 1,
            "delay0": 0,
            "delay1": 0,
            "cyclic_delay0": True,
            "cyclic_delay1": True,
        },
        no_bearing=_CONVERTER_NO_BEARING,
        left_out=True,
    ),
    "global_constraints": Attributes(
        modelled={
            "name": "",
            "type": "primary_energy",
            "investment_period": nan,
            "carrier_attribute": "co2_emissions",
            "sense": "==",
            "constant": 0,
            "mu": 0,
        },
        no_bearing="bus",  # only limits on investment have one
    ),
    "shapes": Attributes(no_bearing="name geometry component idx type"),
    "sub_networks": Attributes(no_bearing="name carrier slack_bus"),
}

# The network's own attributes, of network.csv, snapshots.csv and investment_periods.csv.
NETWORK = Attributes(
    modelled={"name": "", "snapshots": "now", "snapshot_weightings": 1, "investment_periods": ""},
    no_bearing="investment_period_weightings now srid crs",
)
