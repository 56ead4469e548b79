"""The worth of the change in a store's energy, in statements, pages and rewards."""

import pandas as pd
import pytest
from pytest import approx

import spotlab
from spotlab import Renewable, Storage, StorageBid, TieLine, simulate
from spotlab.agents.stored_energy import reference_price
from spotlab.agents.strategies import BestResponse, QLearning
from tests.markets import market, unit

UNITS = [unit("coal", 100, 10), unit("gas", 100, 30)]
STORE = Storage(
    name="store",
    bus="a",
    power_mw=50,
    energy_mwh=100,
    charge_efficiency=0.8,
    discharge_efficiency=0.5,
)


class EndsWith:
    """Ends each day with a given charge, from the 50 MWh that the run begins with."""

    def __init__(self, *soc_mwh, charge_price=0.0):
        self.soc_mwh, self.charge_price, self.told = soc_mwh, charge_price, []

    def bid(self, seen):
        change_mwh = self.soc_mwh[seen.day] - seen.soc_mwh
        return StorageBid(
            discharge_mw=max(-change_mwh, 0) * 0.5,
            charge_mw=max(change_mwh, 0) / 0.8,
            discharge_price=0,
            charge_price=self.charge_price,
            final_soc_mwh=self.soc_mwh[seen.day],
        )

    def learn(self, feedback):
        self.told.append(feedback)


def run(load, strategy, **more):
    scenario = market(load, UNITS, days=len(load), storage=[STORE], **more)
    return simulate(scenario, strategies={"store": strategy})


def test_the_days_rewards_add_up_to_the_statement():
    """20 MWh gained at 10; then 15 are left, at 30."""
    store = EndsWith(70, 65)
    table = run([50, 150], store).statements()
    assert [day.stored_value for day in store.told] == approx([200, 15 * 30 - 200])
    assert [day.reward for day in store.told] == approx([-25 * 10 + 200, 2.5 * 30 + 250])
    assert table.loc["store", ["profit", "stored_value"]].tolist() == approx([-175, 450])
    assert not table["stored_value"].drop("store").any()


def test_charge_that_is_hoarded_and_dumped_leaves_no_value():
    store = EndsWith(70, 50)
    assert run([150, 50], store).statements().loc["store", "stored_value"] == 0
    assert [day.stored_value for day in store.told] == approx([600, -600])


def test_neither_its_own_bid_nor_a_penalty_moves_the_value():
    """Only 10 MW are spare, so the store's want of more sets the price."""
    result = run([190], EndsWith(70, charge_price=500))
    assert result.daily["mean_price"].item() > 500
    assert result.statements().loc["store", "stored_value"] == approx(8 * 30)


@pytest.mark.parametrize(("second", "value"), [(65, 15 * 30 - 200), (78, 28 * 30 - 200)])
def test_with_record_days_a_statement_values_the_days_that_it_covers(second, value):
    result = run([50, 150], EndsWith(70, second), record_days=1)
    assert result.statements().loc["store", "stored_value"] == approx(value)


def test_the_reference_price_is_the_mean_merit_order_price():
    """Wind at 0, coal at 10 to its last MW, imports at 18 + 2, and the dearest in a shortage."""
    scenario = market(
        [30, 140, 150, 900],
        UNITS,
        renewables=[Renewable(name="wind", bus="a", capacity_mw=80, profile="wind")],
        tie_lines=[TieLine(name="tie", bus="a", trader="t", max_mw=50, price=18, wheeling=2)],
        profiles={"wind": [0.5] * 4},
    )
    assert reference_price(scenario, 0) == approx((0 + 10 + 20 + 30) / 4)


def test_pages_and_exports_show_it(tmp_path):
    fuller = run([50, 150], EndsWith(70, 65), record_days=1)
    fuller.report(tmp_path / "report.html")
    assert "Stored value, CNY" in (tmp_path / "report.html").read_text(encoding="utf-8")
    fuller.export(tmp_path / "tables")
    table = pd.read_csv(tmp_path / "tables/statements.csv", index_col="account")
    assert table.loc["store", "stored_value"] == approx(250)

    spotlab.compare(simulate(market([50, 150], UNITS, days=2)), fuller, tmp_path / "both.html")
    page = (tmp_path / "both.html").read_text(encoding="utf-8")
    assert "450.00" in page.split("each store")[1]  # over every day, as its profits are


def selling_or_holding():
    """The look-ahead lets the store end its day below its target.

    Asking 0, it sells 5 MW at 30 from 10 MWh, which are worth 300.
    """
    store = STORE.model_copy(update={"power_mw": 5, "charge_efficiency": 1})
    return market(
        [150, 50, 50], UNITS, periods_per_day=1, storage=[store], rules={"look_ahead_h": 2}
    )


def test_a_learner_counts_it():
    result = simulate(selling_or_holding(), strategies={"store": QLearning(actions=[0])})
    assert result.statements().loc["store", "profit"] == approx(150)
    assert result.learned()["value"].item() == approx(150 - 300)


def test_a_best_response_counts_it():
    result = simulate(
        selling_or_holding(), strategies={"store": BestResponse(actions=[0, 100], revision=1)}
    )
    assert result.learned()["value"].tolist() == approx([150 - 300, 0])


def test_the_environment_counts_it():
    env = spotlab.environment(selling_or_holding(), ["store"], actions=[0])
    env.reset()
    _, rewards, *_ = env.step({"store": 0})
    assert rewards["store"] == approx(150 - 300)
