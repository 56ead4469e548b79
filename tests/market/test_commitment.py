import pytest
from pytest import approx

import spotlab
from spotlab import Renewable, Storage, simulate
from tests.markets import market, outage, unit, values

BACKUP = unit("backup", 500, 100, must_run=True)


def on(result, name="g"):
    return "".join("#" if x else "." for x in values(result.day_ahead, "on", generator=name))


def test_prices_after_a_commitment_are_marginal_offers():
    units = [unit("g", 100, 20, min_mw=40, start_cost=500, initial_on=False), BACKUP]
    result = simulate(market([30, 70, 120], units))
    assert on(result) == ".##"
    assert values(result.day_ahead, "price") == approx([100, 20, 100])
    assert result.summary.cost == approx(30 * 100 + 500 + 170 * 20 + 20 * 100)


def test_minimum_down_time_binds_the_next_days():
    g = unit("g", 100, 10, min_mw=50, min_down_h=4)
    assert on(simulate(market([80, 0, 80, 80, 80, 80], [g, BACKUP], days=3))) == "#....#"


def test_minimum_up_time_binds_the_next_day():
    g = unit("g", 100, 10, min_mw=10, no_load_cost=2000, min_up_h=3, initial_on=False)
    assert on(simulate(market([10, 100, 10, 10, 10, 10], [g, BACKUP], days=3))) == ".###.."


def test_hours_off_add_up_through_idle_days():
    starts = {"start_cost": 10, "warm_start_cost": 20, "cold_start_cost": 40}
    g = unit("g", 100, 10, min_mw=50, warm_after_h=2, cold_after_h=5, **starts)
    load = [60, 0, 60, 0, 0, 60, 0, 0, 0, 0, 0, 60]
    result = simulate(market(load, [g, BACKUP], days=6))
    assert [values(result.day_ahead, "cost", unit="g")[t] for t in (2, 5, 11)] == approx(
        [610, 620, 640]
    )


def test_output_carries_into_the_next_days_ramp():
    g = unit("g", 200, 10, ramp_up_mw_per_h=25, must_run=True)
    result = simulate(market([50, 200, 200], [g, BACKUP], days=3))
    assert values(result.day_ahead, "dispatch", unit="g") == approx([50, 75, 100])


def test_most_starts_count_within_each_day():
    g = unit("g", 100, 10, min_mw=50, max_starts=1, initial_on=False)
    assert on(simulate(market([60, 0, 90, 0] * 2, [g, BACKUP], days=2))) == "..#...#."


def test_a_unit_ramps_down_to_its_outage_and_is_derated():
    g = unit("g", 100, 10, min_mw=20, ramp_down_mw_per_h=30)
    outages = [outage("g", 2, 2.5), outage("g", 4, 5, available_mw=45)]
    result = simulate(market([100] * 5, [g, BACKUP], outages=outages))
    assert values(result.day_ahead, "dispatch", unit="g") == approx([60, 30, 0, 75, 45])


def test_an_outage_at_midnight_is_met_and_its_ramp_reported():
    g = unit("g", 100, 10, ramp_down_mw_per_h=30)
    result = simulate(market([100, 100], [g, BACKUP], days=2, outages=[outage("g", 1, 9)]))
    assert on(result) == "#."
    assert result.slacks()["amount"].tolist() == approx([70])


def test_a_given_status_is_followed():
    g = unit("g", 100, 10, status_profile="status")
    assert on(simulate(market([50] * 3, [g, BACKUP], profiles={"status": [1, 0, 1]}))) == "#.#"


def test_up_reserve_commits_a_spare_unit():
    units = [unit("base", 100, 10), unit("g", 100, 30, min_mw=10, initial_on=False)]
    assert on(simulate(market([70, 95], units, rules={"reserve": {"up": {"mw": 20}}}))) == ".#"


def test_spinning_reserve_is_priced_at_the_profit_forgone():
    units = [
        unit("cheap", 100, 10, must_run=True),
        unit("slow", 100, 30, ramp_up_mw_per_h=60, must_run=True),
    ]
    result = simulate(market(120, units, rules={"reserve": {"spinning": {"mw": 25}}}))
    # slow reaches 10 MW in ten minutes, so cheap must hold 15 MW back.
    assert values(result.day_ahead, "dispatch") == approx([85, 35])
    assert values(result.day_ahead, "reserve_price", product="spinning") == approx(20)
    assert values(result.settlement, "payment", item="reserve")[:3] == approx([300, 200, -500])


def test_down_reserve_curtails_wind():
    farm = Renewable(name="wind", bus="a", capacity_mw=100)
    g = unit("g", 100, 10, min_mw=20)
    result = simulate(
        market(100, [g], renewables=[farm], rules={"reserve": {"down": {"load_share": 0.15}}})
    )
    assert values(result.day_ahead, "dispatch") == approx([35, 65])


def store(**more):
    sizes = {"power_mw": 50, "energy_mwh": 40, "charge_efficiency": 0.8, "discharge_efficiency": 1}
    return Storage(name="store", bus="a", **sizes | more)


def test_storage_shifts_energy_and_its_losses_set_the_spread():
    units = [unit("low", 100, 10), unit("high", 100, 50)]
    result = simulate(market([50, 120], units, storage=[store(initial_soc_mwh=0, wear_cost=2)]))
    assert values(result.day_ahead, "dispatch", unit="store") == approx([-25, 20])
    assert values(result.day_ahead, "price") == approx([10, 10 / 0.8 + 2])


def test_storage_never_burns_energy_under_negative_prices():
    farm = Renewable(name="wind", bus="a", capacity_mw=200, marginal_cost=-100)
    result = simulate(market([50], renewables=[farm], storage=[store(initial_soc_mwh=32)]))
    assert values(result.day_ahead, "dispatch") == approx([60, -10])
    assert values(result.day_ahead, "price") == approx(-100)


class FillThenWaitThenEmpty:
    def bid(self, seen):
        charge, discharge = [(50, 0), (0, 0), (0, 50)][seen.day]
        return spotlab.StorageBid(charge_mw=charge, discharge_mw=discharge, charge_price=99)


def test_charge_carries_through_an_idle_day():
    scenario = market([100] * 3, [unit("g", 200, 10)], days=3, storage=[store(initial_soc_mwh=0)])
    result = simulate(scenario, strategies={"store": FillThenWaitThenEmpty()})
    assert values(result.day_ahead, "soc") == approx([40, 40, 0])


def test_a_time_out_without_a_schedule_is_an_error():
    g = unit("g", 100, 20, min_mw=40, start_cost=500, initial_on=False)
    scenario = market(
        [30, 70, 20] * 8, [g, g.replace(name="h"), BACKUP], rules={"solver": {"time_limit_s": 1e-9}}
    )
    with pytest.raises(spotlab.SolverError, match="time_limit_s"):
        simulate(scenario)
