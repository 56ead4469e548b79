"""What `seen.public` and `seen.own` show, against hand calculations."""

import numpy as np
import pytest
import xarray as xr

import spotlab
from spotlab import Contract, InputError, Renewable, Reservoir, Retailer, TieLine, User, simulate
from spotlab.results.io.serialisation import from_plain, to_plain
from tests.markets import market, outage, unit

GIVEN = {"commitment": "given"}


class Watcher:
    """Bids as another strategy does, and keeps what it was shown."""

    def __init__(self, strategy=None):
        self.strategy = strategy or spotlab.strategies.Cost()
        self.seen = []

    def bid(self, seen):
        self.seen.append(seen)
        return self.strategy.bid(seen)

    def state(self):
        return None

    def restore(self, state):
        pass


def shown(scenario, name, strategy=None):
    watcher = Watcher(strategy)
    simulate(scenario, strategies={name: watcher})
    return watcher.seen


def farm(name, technology, mw=10, **more):
    return Renewable(name=name, bus="a", technology=technology, capacity_mw=mw, **more)


def test_the_system_forecasts():
    wind = ["wind", "onwind", "offwind-ac", "Wind Onshore", "风电", "风力发电"]
    solar = ["solar", "solar rooftop", "PV", "Photovoltaic", "CSP", "光伏", "太阳能"]
    farms = [farm(f"farm_{i}", name) for i, name in enumerate([*wind, *solar, "hydro"])]
    units = [unit("g", 300, 10), unit("h", 100, 20)]
    scenario = market([240, 340], units, renewables=farms, outages=[outage("h", 1, 2)])
    public = shown(scenario, "g")[0].public
    assert public.load_mw.tolist() == [240, 340]
    assert public.wind_mw.tolist() == [60, 60]
    assert public.solar_mw.tolist() == [70, 70]
    assert public.bidding_space_mw.tolist() == [100, 200]
    assert public.capacity_mw.tolist() == [400, 300]
    assert public.tightness == pytest.approx([1 / 4, 2 / 3])
    with pytest.raises(ValueError, match="read-only"):
        public.tightness[0] = 0


def stairs(days, **more):
    """The price of day d is d + 1."""
    units = [unit(f"g{day}", 10, day + 1) for day in range(days)]
    return market(10 * np.arange(days) + 5, units, days=days, **{"rules": GIVEN} | more)


def test_the_price_history_is_labelled_bounded_and_never_grows_afterwards():
    scenario = stairs(34)
    seen = shown(scenario, "g0")  # each is read after the run has ended
    assert seen[0].public.prices(3).sizes == {"time": 0, "bus": 1}
    assert seen[2].public.prices(3).sel(bus="a").values.tolist() == [1, 2]
    latest = seen[33].public.prices(31)
    assert latest.values.ravel().tolist() == list(range(3, 34))
    assert latest.time.values.tolist() == [
        day.times[0].astype(latest.time.dtype).item() for day in seen[2:33]
    ]
    with pytest.raises(ValueError, match="read-only"):
        latest[0] = 0
    for days in (0, -1, 32, 1.5):
        with pytest.raises(InputError, match="whole number from 1 to 31"):
            seen[33].public.prices(days)


@pytest.mark.slow
def test_a_resumed_run_sees_the_same_prices(tmp_path):
    scenario = stairs(5, record_days=1, rules={})  # with commitment, each day is a block

    def interrupt(day):
        if day == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(scenario, strategies={"g0": Watcher()}, out=tmp_path, on_day=interrupt)
    resumed = Watcher()
    result = simulate(scenario, strategies={"g0": resumed}, out=tmp_path, resume=True)
    (last_day,) = resumed.seen
    assert last_day.public.prices(9).values.ravel().tolist() == [1, 2, 3, 4]
    assert result.day_ahead.sizes["time"] == 1

    unbroken = spotlab.Simulation(scenario, {"g0": Watcher()})
    for _ in range(4):
        unbroken.step()
    restored = spotlab.Simulation(scenario, {"g0": resumed})
    restored.restore(from_plain(to_plain(unbroken.checkpoint())))
    restored.step()
    xr.testing.assert_identical(resumed.seen[-1].public.prices(9), last_day.public.prices(9))


def test_a_generator_sees_its_own_state():
    units = [
        unit("base", 100, 10),
        unit("dam", 50, 30, reservoir="lake", min_mw=5, initial_on=False, initial_h=3),
    ]
    lakes = [
        Reservoir(name="idle", max_mwh=10),
        Reservoir(name="lake", max_mwh=900, initial_mwh=500, water_value=1),
    ]
    units.append(unit("other_dam", 1, 900, reservoir="idle"))
    scenario = market([50, 120, 130, 50, 50, 50], units, days=2, reservoirs=lakes)
    first, second = (seen.own for seen in shown(scenario, "dam"))
    assert (first.on, first.hours_in_status, first.last_output_mw) == (False, 3, 0)
    assert first.reservoir_mwh == 500
    assert (second.on, second.hours_in_status) == (True, 2)
    assert (second.last_output_mw, second.reservoir_mwh) == pytest.approx((30, 450))


def test_each_party_sees_its_own_contracts_alone():
    contracts = [
        Contract(name="1", seller="g", buyer="shop", price=30, mw=10, profile="shape"),
        Contract(name="2", seller="g", buyer="mill", price=60, mw=20, profile="shape"),
        Contract(name="3", seller="link", buyer="mill", price=10, mw=5),
    ]
    scenario = market(
        [50, 50],
        [unit("g", 200, 10), unit("h", 10, 20)],
        profiles={"shape": [1, 0]},
        users=[
            User(name="town", bus="a", load_mw=40, firm="shop"),
            User(name="mill", bus="a", load_mw=30),
        ],
        retailers=[Retailer(name="shop")],
        tie_lines=[TieLine(name="link", bus="a", trader="importer", max_mw=10, price=5)],
        contracts=contracts,
    )
    model = spotlab.Simulation(scenario)
    for agent in model.participants.values():
        agent.strategy = Watcher(agent.strategy)
    model.step()
    own = {name: agent.strategy.seen[0].own for name, agent in model.participants.items()}
    assert {name: own[name].contract_mw.tolist() for name in own} == {
        "g": [30, 0],
        "h": [0, 0],
        "importer": [5, 5],
        "town": [10, 0],
        "mill": [25, 5],
    }
    np.testing.assert_array_equal(own["g"].contract_price, [50, np.nan])
    assert own["mill"].contract_price.tolist() == [50, 10]
    assert own["town"].on is own["town"].reservoir_mwh is own["g"].reservoir_mwh is None


class BidsOnEverything:
    """Its price depends on every documented member of `seen.public` and `seen.own`."""

    def __init__(self):
        self.log = []

    def offer(self, stage, seen):
        members = [
            getattr(part, name)
            for part in (seen.public, seen.own)
            for name in dir(part)
            if not name.startswith("_")
        ]
        values = [member(31) if callable(member) else member for member in members]
        numbers = np.concatenate([np.ravel(value) for value in values if value is not None])
        price = 15 + np.nan_to_num(numbers, posinf=0) @ np.sin(np.arange(len(numbers))) % 1
        self.log.append((seen.day, stage, price, seen))
        return spotlab.Offer.block(seen.forecast_mw, price)

    def bid(self, seen):
        return self.offer("day_ahead", seen)

    def adjust(self, seen):
        return self.offer("intraday", seen)

    def rebid(self, seen):
        return self.offer("real_time", seen)


def logs_of_bids(last_load, last_wind):
    """Three days of two hours, of which the last day's actuals are given."""
    scenario = market(
        [60, 70] * 3,
        [unit("g", 100, 10, reservoir="lake"), unit("h", 100, 30)],
        days=3,
        profiles={"wind": [0.5] * 6, "shape": [1, 2] * 3},
        renewables=[farm("w", "wind", 40, profile="wind")],
        reservoirs=[Reservoir(name="lake", max_mwh=2000, water_value=1)],
        contracts=[Contract(name="c", seller="w", buyer="town", price=20, mw=5, profile="shape")],
        actuals={"load": [62, 71, 58, 75, *last_load], "wind": [0.4, 0.6, 0.5, 0.3, *last_wind]},
        rules={**GIVEN, "intraday": {"auctions": 2}, "real_time": {"minutes": 30, "rebid": True}},
    )
    strategies = {"g": BidsOnEverything(), "w": BidsOnEverything()}
    result = simulate(scenario, strategies=strategies)
    return result, strategies["g"].log + strategies["w"].log


def test_the_future_changes_no_earlier_bid_in_any_stage():
    result, log = logs_of_bids([60, 70], [0.5, 0.5])
    _, other_log = logs_of_bids([60, 99], [0.5, 0.1])
    changes_at = result.day_ahead.time.values[-1]
    earlier_stages, later_differs = set(), False
    for (_, stage, price, seen), (_, _, other_price, _) in zip(log, other_log, strict=True):
        if seen.times[0] < changes_at:
            assert price == other_price
            earlier_stages.add(stage)
        else:
            later_differs |= price != other_price
    assert earlier_stages == {"day_ahead", "intraday", "real_time"}
    assert later_differs

    for day, stage, _, seen in log:
        published_days = day if stage == "day_ahead" else day + 1
        expected = result.day_ahead["price"][: 2 * published_days]
        np.testing.assert_array_equal(seen.public.prices(31), expected)
    first_window = next(seen for _, stage, _, seen in log if stage == "real_time")
    assert first_window.own.contract_mw[:4].tolist() == [5, 5, 10, 10][: first_window.periods]
