import pytest
from pytest import approx

from spotlab import DemandBid, InputError, Renewable, measures, simulate
from tests.markets import market, unit, values


def three_units(**rules):
    """Offers are twice the costs. Load is 100 MW, then 150."""
    units = [
        unit("a1", 60, 10, firm="big", emission_t_per_mwh=1),
        unit("a2", 60, 20, firm="big", emission_t_per_mwh=0.5),
        unit("b", 120, 30),
    ]
    return market(
        [100, 150], units, rules=rules, strategies={"generator": {"name": "markup", "markup": 1}}
    )


def test_hand_worked_measures():
    result = simulate(three_units())
    assert measures.mean_price(result) == approx((100 * 40 + 150 * 60) / 250)
    assert measures.price_over_benchmark(result) == approx(1)
    assert measures.lerner(result) == approx(1 - (120 * 10 + 100 * 20 + 30 * 30) / 13_000)
    assert measures.hhi(result) == approx(88**2 + 12**2)
    assert measures.residual_supply_index(result)["big"].tolist() == approx([1.2, 0.8])
    assert measures.pivotal_suppliers(result).to_dict() == {"big": 0.5, "b": 0.5}
    assert measures.consumer_surplus(result, value_of_load=100) == approx(25_000 - 13_000)
    assert measures.producer_surplus(result) == approx(13_000 - 4100)
    assert measures.emissions(result) == approx(120 + 50)
    assert measures.volatility(result) == approx(10 / 50)
    assert measures.congestion_rent(result) == 0


def slow_climb(record_days):
    """The cheap unit starts from 0 MW and gains 10 MW in each one-hour day, toward a load of 35."""
    units = [unit("cheap", 100, 10, ramp_up_mw_per_h=10, initial_mw=0), unit("dear", 100, 50)]
    strategies = {"generator": {"name": "markup", "markup": 1}}
    return market([35] * 5, units, days=5, record_days=record_days, strategies=strategies)


def test_the_benchmark_begins_from_the_true_state_when_early_days_were_dropped():
    # From day 4 the cheap unit sets the price: 20 as offered, and 10 at cost. Begun from 0 MW
    # again, day 4 would have a benchmark of 50.
    assert measures.price_over_benchmark(simulate(slow_climb(record_days=2))) == approx(1)


def test_a_benchmark_is_refused_if_no_kept_day_has_a_known_state():
    with pytest.raises(InputError, match="Raise record_days to at least 2"):
        measures.price_over_benchmark(simulate(slow_climb(record_days=1)))


def test_one_kept_day_gives_a_benchmark_if_nothing_carries_over():
    scenario = three_units().replace(days=2, repeat_series=True, record_days=1)
    assert measures.price_over_benchmark(simulate(scenario)) == approx(1)


def test_priced_demand_and_curtailment():
    class Blocks:
        def bid(self, seen):
            return DemandBid(10, [20, 20], [8, -5])

    farm = Renewable(name="wind", bus="a", capacity_mw=40, marginal_cost=2)
    result = simulate(market(0, renewables=[farm]), strategies={"town": Blocks()})
    assert measures.consumer_surplus(result, value_of_load=100) == approx(10 * 98 + 20 * 6)
    assert measures.curtailment(result) == approx(0.25)


def test_mitigation_caps_only_firms_that_are_needed():
    result = simulate(three_units(mitigation={"threshold": 1, "margin": 0.1}))
    assert values(result.day_ahead, "price") == approx([40, 33])
    result.bids["offer_price"].values[1, 0] = 12
    assert any(finding.startswith("mitigation") for finding in result.audit())


@pytest.mark.parametrize("real_time", [False, True])
def test_pay_as_bid_pays_offers_and_refunds_users(real_time):
    result = simulate(three_units(pricing={"pay_as_bid": True}, real_time=real_time))
    assert result.statements()["revenue"][:4].tolist() == approx([2400, 4000, 1800, -8200])
    assert result.settlement["user_price"][0].item() == approx((60 * 20 + 40 * 40) / 100)
