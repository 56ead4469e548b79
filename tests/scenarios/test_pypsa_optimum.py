"""Invented networks, exported by PyPSA and compared with its own optimum."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import spotlab

HOURS = 6


@pytest.fixture(scope="module")
def pypsa():
    import pypsa  # only here, since it takes seconds

    with pypsa.option_context("general.allow_network_requests", False):
        yield pypsa


def new_network(pypsa, minutes=60):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-05-01", periods=HOURS, freq=f"{minutes}min"))
    network.snapshot_weightings = pd.Series(minutes / 60, network.snapshots)
    return network


def optimise(network):
    outcome = network.optimize(
        log_to_console=False, include_objective_constant=False, mip_rel_gap=0
    )
    assert outcome == ("ok", "optimal")


def clear_both(network, folder):
    """spotlab's audited result on the export. The network is then optimised."""
    network.export_to_csv_folder(folder)
    result = spotlab.clear(folder, gap=0)
    assert result.summary.audit_passed
    optimise(network)
    return result


def assert_same_prices(result, network, within=1e-5):
    ours = result.day_ahead["price"].to_pandas()
    theirs = network.buses_t.marginal_price[ours.columns]
    assert ours.to_numpy() == approx(theirs.to_numpy(), abs=within)


def meshed_network(pypsa, seed):
    """Two voltages in one mesh, with each kind of branch, of load and of uncommitted unit."""
    random = np.random.default_rng(seed)
    n = new_network(pypsa, minutes=(60, 30, 180)[seed % 3])

    def series(low, high):
        return pd.Series(random.uniform(low, high, HOURS), n.snapshots)

    n.add("Bus", ["n", "e", "w"], v_nom=380)
    n.add("Bus", ["s", "t"], v_nom=110)
    n.add("LineType", "own", x_per_length=0.3, r_per_length=0.05)
    bundle = "Al/St 240/40 4-bundle 380.0"
    n.add("Line", "ne", bus0="n", bus1="e", type=bundle, length=90, num_parallel=2, s_nom=300)
    n.add("Line", "nw", bus0="n", bus1="w", type="own", length=70, s_nom=200, s_max_pu=0.7)
    n.add("Line", "ew", bus0="e", bus1="w", x=40, s_nom=500, v_ang_max=0.6)
    n.add("Line", "st", bus0="s", bus1="t", x=6, s_nom=np.inf)
    n.add("Line", "shut", bus0="n", bus1="e", x=1, s_nom=900, active=False)
    n.add("Transformer", "es", bus0="e", bus1="s", type="160 MVA 380/110 kV", tap_position=3)
    shifter = {"tap_ratio": 1.05, "phase_shift": -1.5, "v_ang_max": 1.2}
    n.add("Transformer", "wt", bus0="w", bus1="t", x=0.1, s_nom=250, **shifter)

    for bus in n.buses.index:
        n.add("Load", bus, bus=bus, p_set=series(40, 160))
        n.add("Generator", f"peak {bus}", bus=bus, p_nom=400, marginal_cost=random.uniform(80, 120))
    n.add("Load", "roof", bus="s", p_set=series(0, 20), sign=1)
    n.add("Load", "shut", bus="s", p_set=500, active=False)
    ramps = {"ramp_limit_up": 0.1, "ramp_limit_down": 0.15, "p_init": 150}
    n.add("Generator", "coal", bus="n", p_nom=500, p_min_pu=0.1, marginal_cost=21, **ramps)
    n.add("Generator", "wind", bus="w", p_nom=200, p_max_pu=series(0, 1), marginal_cost=0.5)
    river = {"p_min_pu": series(0.1, 0.3), "p_max_pu": series(0.4, 1)}
    n.add("Generator", "river", bus="t", p_nom=50, marginal_cost=95, **river)
    n.add("Generator", "fixed", bus="e", p_nom=50, p_set=series(5, 30), marginal_cost=3)
    n.add("Generator", "smelter", bus="n", p_nom=30, sign=-1, marginal_cost=-60)
    n.add("Generator", "curve", bus="e", p_nom=90, marginal_cost={0: 0, 0.4: 33, 1: 71})
    losses = {"efficiency_store": 0.92, "efficiency_dispatch": 0.85}
    n.add("StorageUnit", "coal", bus="s", p_nom=30, max_hours=2, marginal_cost=1.5, **losses)
    n.add("Store", "tank", bus="e", e_nom=25)
    return n


def committed_network(pypsa, seed):
    random = np.random.default_rng(seed)
    n = new_network(pypsa, minutes=(30, 60, 120)[seed % 3])
    n.add("Bus", "hub")
    n.add("Load", "town", bus="hub", p_set=pd.Series(random.uniform(40, 330, HOURS), n.snapshots))
    n.add("Generator", "shedding", bus="hub", p_nom=1e6, sign=1e-3, marginal_cost=20)
    n.add("Generator", "dump", bus="hub", p_nom=500, p_min_pu=-1, p_max_pu=0, marginal_cost=-40)
    for k in range(4):
        was_on = random.random() < 0.5
        n.add(
            "Generator",
            f"unit {k}",
            bus="hub",
            committable=True,
            p_nom=120,
            p_min_pu=0.3,
            p_max_pu=pd.Series([1, 1, 1, 0.8, 0.2, 1] if k == 0 else 0.95, n.snapshots),
            marginal_cost=random.uniform(20, 60),
            stand_by_cost=random.uniform(0, 300),
            start_up_cost=random.uniform(0, 900),
            shut_down_cost=random.uniform(0, 200),
            min_up_time=random.integers(0, 4),
            min_down_time=random.integers(0, 4),
            up_time_before=random.integers(1, 3) if was_on else 0,
            down_time_before=0 if was_on else random.integers(0, 3),
            p_init=random.choice([60, np.nan]),
            ramp_limit_up=random.choice([0.4, 0.5, np.nan]),
            ramp_limit_down=random.choice([0.4, 0.5, np.nan]),
            ramp_limit_start_up=random.choice([0.3, 0.7]),
            ramp_limit_shut_down=random.choice([0.4, 0.7]),
        )
    return n


def seeds(count):
    """The first is always run, and the others with the slow tests."""
    return [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, count))]


@pytest.mark.parametrize("seed", seeds(3))
def test_cost_and_prices_on_a_meshed_grid(pypsa, tmp_path, seed):
    network = meshed_network(pypsa, seed)
    result = clear_both(network, tmp_path)
    assert result.summary.cost == approx(network.objective, rel=1e-8)
    assert result.summary.congestion_rent > 0
    assert_same_prices(result, network)


@pytest.mark.parametrize("seed", seeds(6))
def test_cost_with_unit_commitment(pypsa, tmp_path, seed):
    network = committed_network(pypsa, seed)
    result = clear_both(network, tmp_path)
    assert result.summary.cost == approx(network.objective, rel=1e-7)


def direct_current_ring(pypsa):
    n = new_network(pypsa)
    n.add("Bus", ["a", "b", "c"], v_nom=200, carrier="DC")
    ends = {"bus0": ["a", "b", "c"], "bus1": ["b", "c", "a"]}
    n.add("Line", ["ab", "bc", "ca"], r=[0.2, 0.5, 0.4], x=1, s_nom=[500, 500, 60], **ends)
    n.add("Load", "town", bus="c", p_set=pd.Series(np.linspace(50, 200, HOURS), n.snapshots))
    n.add("Generator", "far", bus="a", p_nom=200, marginal_cost=10, marginal_cost_quadratic=0.02)
    n.add("Generator", "near", bus="c", p_nom=200, marginal_cost=30, marginal_cost_quadratic=0.01)
    return n


def test_direct_current_lines_and_quadratic_costs(pypsa, tmp_path):
    network = direct_current_ring(pypsa)
    result = clear_both(network, tmp_path)
    assert result.summary.cost == approx(network.objective, rel=1e-5)
    # The steeper slope rises by 2 x 0.02 x 200 = 8 over 200 steps: half a step is 0.02.
    assert "within 0.02 per MWh" in result.summary.warnings[0]
    assert_same_prices(result, network, within=0.0201)


@pytest.mark.slow
def test_an_optimised_expansion_is_dispatched_at_its_operating_cost(pypsa, tmp_path):
    n = new_network(pypsa)
    n.add("Bus", ["a", "b"], v_nom=220)
    n.add("Line", "ab", bus0="a", bus1="b", x=10, s_nom_extendable=True, capital_cost=5)
    n.add("Load", "town", bus="b", p_set=pd.Series([30, 40, 90, 120, 60, 20], n.snapshots))
    costs = {"marginal_cost": [10, 50, 90], "capital_cost": [90, 20, 80]}
    n.add(
        "Generator", ["base", "peak", "never"], bus=["a", "b", "b"], p_nom_extendable=True, **costs
    )
    cyclic = {"cyclic_state_of_charge": True, "max_hours": 2, "capital_cost": 30}
    n.add("StorageUnit", "battery", bus="b", p_nom_extendable=True, **cyclic)
    optimise(n)
    n.export_to_csv_folder(tmp_path)
    result = spotlab.clear(tmp_path)
    assert result.scenario.storage[0].power_mw == approx(n.storage_units.p_nom_opt["battery"])
    assert result.summary.cost == approx(
        (n.generators_t.p * n.generators.marginal_cost).sum().sum()
    )


def two_towns(pypsa, minutes=60):
    """Two buses that nothing joins yet. Each has the cheaper plant in some hours."""
    n = new_network(pypsa, minutes)
    n.add("Bus", ["a", "b"], v_nom=220)
    n.add("Load", "a", bus="a", p_set=by_hour(n, 31, 52, 173, 194, 45, 156))
    n.add("Load", "b", bus="b", p_set=by_hour(n, 141, 162, 23, 34, 185, 66))
    for bus, costs in (("a", [20, 70]), ("b", [31, 93])):
        names = [f"base {bus}", f"peak {bus}"]
        n.add("Generator", names, bus=bus, p_nom=[120, 300], marginal_cost=costs)
    return n


def by_hour(network, *values):
    return pd.Series(values, network.snapshots, dtype=float)


def add_lossless_link(n):
    n.add("Link", "ab", bus0="a", bus1="b", p_nom=60, p_min_pu=-0.7, p_max_pu=0.9)


def add_lossy_link_each_way(n):
    n.add("Link", ["ab", "ba"], bus0=["a", "b"], bus1=["b", "a"], p_nom=60, efficiency=[0.9, 0.8])


def add_link_with_a_minimum_beside_a_line(n):
    n.add("Line", "ab", bus0="a", bus1="b", x=10, s_nom=35)
    n.add("Link", "ab", bus0="a", bus1="b", p_nom=50, p_min_pu=0.2, efficiency=0.95)


def add_link_with_a_varying_limit(n):
    share = by_hour(n, 0.2, 1, 0.5, 0.5, 0, 0.3)
    n.add("Link", "ab", bus0="a", bus1="b", p_nom=60, p_min_pu=-share, p_max_pu=share)


def add_dc_grid_between_converters(n):
    n.add("Bus", ["a DC", "b DC"], v_nom=400, carrier="DC")
    n.add("Line", "cable", bus0="a DC", bus1="b DC", r=2, s_nom=47)
    n.add("Link", ["a", "b"], bus0=["a", "b"], bus1=["a DC", "b DC"], p_nom=[60, 70], p_min_pu=-1)


def add_battery_behind_links(n):
    n.add("Bus", "cells", carrier="battery")
    n.add("Store", "cells", bus="cells", e_nom=500)
    ends = {"bus0": ["a", "cells"], "bus1": ["cells", "a"]}
    n.add("Link", ["charger", "inverter"], p_nom=[30, 45], efficiency=0.9, **ends)


def add_line_with_a_varying_rating(n):
    share = by_hour(n, 0.2, 1.1, 0.5, 0.5, 0, 0.3)
    n.add("Line", "rated", bus0="a", bus1="b", x=10, s_nom=40, s_max_pu=share)
    n.add("Line", "beside", bus0="a", bus1="b", x=30, s_nom=90)


def add_varying_output_limits(n):
    n.add("Carrier", "coal", co2_emissions=0.3)
    low, high = by_hour(n, 0.5, 0.1, 0.2, 0, 0.6, 0.1), by_hour(n, 1, 0.9, 0.6, 0, 0.7, 0.4)
    limits = {"p_min_pu": low, "p_max_pu": high}
    n.add("Generator", "chp", bus="a", p_nom=50, marginal_cost=45, carrier="coal", **limits)


def add_varying_costs(n):
    cost = by_hour(n, 10, 40, 55, 80, -5, 25)
    n.add("Generator", "gas", bus="a", p_nom=100, marginal_cost=cost)
    wind = by_hour(n, 0.5, 0.1, 0.2, 0, 0.6, 0.1)
    n.add("Generator", "wind", bus="b", p_nom=90, p_max_pu=wind, marginal_cost=cost + 20)


def add_dear_varying_cost(n):
    n.generators.loc["peak b", "p_nom"] = 50
    n.add("Generator", "oil", bus="b", p_nom=90, marginal_cost=by_hour(n, 99, 99, 99, 99, 3e4, 99))


def add_energy_limit(n):
    n.add("Generator", "hydro", bus="a", p_nom=70, marginal_cost=2, e_sum_max=77)


def add_limit_on_a_carrier(n):
    n.add("Generator", "dam", bus="a", p_nom=70, marginal_cost=2, carrier="water")
    river = {"p_min_pu": 0.1, "p_max_pu": by_hour(n, 0.5, 0.4, 0.2, 0.3, 0.6, 0.1)}
    n.add("Generator", "river", bus="b", p_nom=50, carrier="water", **river)
    quota = {"type": "operational_limit", "carrier_attribute": "water"}
    n.add("GlobalConstraint", "quota", sense="<=", constant=111, **quota)


def add_limit_on_co2(n):
    n.add("Carrier", "coal", co2_emissions=0.3)
    n.generators.loc[["base a", "base b"], ["carrier", "efficiency"]] = ["coal", 0.4]
    n.add("GlobalConstraint", "cap", sense="<=", constant=333)


def add_reservoir(n):
    water = {"inflow": by_hour(n, 90, 70, 0, 5, 0, 10), "state_of_charge_initial": 25}
    turbine = {"p_max_pu": by_hour(n, 1, 1, 0.5, 1, 1, 1), "efficiency_dispatch": 0.9}
    cost = by_hour(n, 1, 2, 3, 4, 5, 6)
    size = {"p_nom": 40, "max_hours": 1.2, "p_min_pu": 0}
    n.add("StorageUnit", "lake", bus="a", marginal_cost=cost, **size, **water, **turbine)


def add_standing_losses(n):
    n.add("StorageUnit", "flywheel", bus="a", p_nom=30, max_hours=4, standing_loss=0.07)
    n.add("Store", "tank", bus="b", e_nom=45, standing_loss=0.04)


def add_unequal_powers(n):
    powers = {"p_min_pu": [-0.3, -1], "p_max_pu": [1, 0.4]}
    n.add("StorageUnit", ["a", "b"], bus=["a", "b"], p_nom=50, max_hours=9, **powers)


HELD_EXACTLY = [
    add_lossless_link,
    add_lossy_link_each_way,
    add_link_with_a_minimum_beside_a_line,
    add_link_with_a_varying_limit,
    add_dc_grid_between_converters,
    add_battery_behind_links,
    add_line_with_a_varying_rating,
    add_varying_output_limits,
    add_varying_costs,
    add_dear_varying_cost,
    add_energy_limit,
    add_limit_on_a_carrier,
    add_limit_on_co2,
    add_reservoir,
    add_standing_losses,
    add_unequal_powers,
]


@pytest.mark.slow
@pytest.mark.parametrize("add", HELD_EXACTLY)
def test_cost_and_prices_with_each_limit(pypsa, tmp_path, add):
    network = two_towns(pypsa, minutes=30)  # so that a MW is not a MWh
    add(network)
    result = clear_both(network, tmp_path)
    assert result.scenario.notes == ()
    assert result.summary.cost == approx(network.objective, rel=1e-8)
    assert_same_prices(result, network)


def test_cost_with_links_hydro_and_varying_limits_together(pypsa, tmp_path):
    network = two_towns(pypsa)
    for add in (
        *(add_lossy_link_each_way, add_line_with_a_varying_rating, add_varying_output_limits),
        *(add_varying_costs, add_energy_limit, add_reservoir, add_unequal_powers),
    ):
        add(network)
    assert clear_both(network, tmp_path).summary.cost == approx(network.objective, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_cost_with_commitment_within_varying_limits_and_costs(pypsa, tmp_path, seed):
    random = np.random.default_rng(seed)
    n = two_towns(pypsa)
    add_lossless_link(n)
    for k in range(3):
        n.add(
            "Generator",
            f"unit {k}",
            bus="ab"[k % 2],
            committable=True,
            p_nom=80,
            p_min_pu=by_hour(n, *random.uniform(0.2, 0.7, HOURS)),
            p_max_pu=by_hour(n, *random.uniform(0.5, 1, HOURS)),
            marginal_cost=by_hour(n, *random.uniform(20, 80, HOURS)),
            start_up_cost=random.uniform(0, 500),
            up_time_before=0,
        )
    assert clear_both(n, tmp_path).summary.cost == approx(n.objective, rel=1e-7)


@pytest.mark.slow
def test_a_solved_cyclic_reservoir_starts_where_pypsa_chose(pypsa, tmp_path):
    n = two_towns(pypsa)
    add_reservoir(n)
    n.storage_units.loc["lake", "cyclic_state_of_charge"] = True
    n.storage_units_t.inflow["lake"] = [0, 0, 0, 5, 60, 50]
    optimise(n)
    n.export_to_csv_folder(tmp_path)
    result = spotlab.clear(tmp_path)
    assert result.scenario.reservoirs[0].initial_mwh > 0
    assert result.summary.cost == approx(n.objective, rel=1e-8)


def test_a_netcdf_file_reads_as_its_folder_does(pypsa, tmp_path):
    network = direct_current_ring(pypsa)
    network.export_to_csv_folder(tmp_path / "ring")
    network.export_to_netcdf(tmp_path / "ring.nc")
    assert spotlab.load(tmp_path / "ring.nc") == spotlab.load(tmp_path / "ring")

    network.generators.loc["near", "p_nom"] = -1
    network.export_to_netcdf(tmp_path / "ring.nc")
    with pytest.raises(
        spotlab.InputError, match=r"ring\.nc, table generators, row 2, column p_nom"
    ):
        spotlab.load(tmp_path / "ring.nc")
    (tmp_path / "other.nc").write_text("no netCDF")
    with pytest.raises(spotlab.InputError, match=r"other\.nc: PyPSA cannot read it"):
        spotlab.load(tmp_path / "other.nc")
