"""Settings that select rows, scale or shift numbers, add rows, and give a technology a strategy."""

import pytest
from typer.testing import CliRunner

import spotlab
from spotlab import InputError, Renewable
from spotlab.cli import app
from spotlab.experiments.sweeps import sweep_from
from tests.markets import market, unit, values

BATTERY = {"bus": "a", "power_mw": 10, "energy_mwh": 20}


@pytest.fixture(scope="module")
def base():
    return market(
        [60, 160],
        [
            unit("brown", 100, 10, technology="lignite", min_mw=40, ramp_up_mw_per_h=80),
            unit("fuelled", 50, technology="gas", fuel_profile="gas", fuel_per_mwh=2),
            unit("stepped", 40, technology="gas", cost_steps=[(10, 70), (40, 90)]),
        ],
        profiles={"gas": [25, 25]},
        renewables=[
            Renewable(name="roof", bus="a", technology="solar", capacity_mw=5),
            Renewable(name="turbine", bus="a", capacity_mw=7),
        ],
        rules={"commitment": "given"},
    )


def column(rows, name):
    return [getattr(row, name) for row in rows]


def test_rows_are_chosen_by_technology_and_edits_apply_in_order(base):
    solar = "renewables.technology:solar.capacity_mw"
    changed = base.with_settings({solar: 10, f"{solar}.add": 1, f"{solar}.scale": 2})
    assert column(changed.renewables, "capacity_mw") == [22, 7]


def test_a_cost_is_shifted_whichever_way_it_is_given(base):
    brown, fuelled, stepped = base.with_settings({"generators.*.marginal_cost.add": 5}).generators
    assert (brown.marginal_cost, fuelled.marginal_cost) == (15, 5)
    assert stepped.cost_steps == ((10, 75), (40, 95))


def test_limits_are_checked_after_the_last_edit_and_steps_stretch(base):
    smaller = {"generators.*.max_mw.scale": 0.25, "generators.*.min_mw.scale": 0.25}
    brown, _, stepped = base.with_settings(smaller).generators
    assert (brown.min_mw, brown.max_mw) == (10, 25)
    assert stepped.cost_steps == ((2.5, 70), (10, 90))
    with pytest.raises(InputError, match="40 is above max_mw, 25"):
        base.with_settings({"generators.*.max_mw.scale": 0.25})


def test_an_empty_cell_stays_empty(base):
    changed = base.with_settings({"generators.*.ramp_up_mw_per_h.add": 10})
    assert column(changed.generators, "ramp_up_mw_per_h") == [90, None, None]


def test_a_rule_is_scaled_on_load_even_if_the_file_leaves_it_out():
    assert spotlab.load("five_bus", {"rules.network_tariff.add": 7}).rules.network_tariff == 7


def test_a_strategy_may_still_have_a_parameter_called_scale(base):
    own = {"strategies.generator": "own:Own", "strategies.generator.scale": 3}
    changed = base.with_settings(own | {"strategies.generator.scale.scale": 2})
    assert changed.strategies.generator.parameters == {"scale": 6}


@pytest.mark.parametrize("name", ["a.b", "technology:gas", "x.scale", "x.max_mw"])
def test_names_with_dots_and_colons_mean_their_own_row(name):
    scenario = market([5], [unit(name, 10, 1), unit("z", 10, 1, technology="gas")])
    key = f"generators.{name}.max_mw"
    changed = scenario.with_settings({key: 20, f"{key}.add": 1})
    assert column(changed.generators, "max_mw") == [21, 10]


def test_a_row_is_added_and_can_then_be_edited(base):
    changed = base.with_settings({"storage.new": BATTERY, "storage.*.wear_cost.add": 3})
    assert changed.storage == (spotlab.Storage(name="new", wear_cost=3, **BATTERY),)
    assert changed.with_settings({"storage.new": {"power_mw": 4}}).storage[0].power_mw == 4


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("renewables.technology:sollar.capacity_mw", 1, "Did you mean 'solar'"),
        ("users.technology:x.load_mw", 1, "users have no technology"),
        ("generators.*.max_mv.scale", 2, "Did you mean 'max_mw'"),
        ("generators.*.max_mw.scale", "twice", "'twice' is no number"),
        ("generators.*.must_run.add", 1, "must_run of 'brown' is no number"),
        ("generators.*.start_mw.scale", 2, "none of these rows has a start_mw"),
        ("generators.fuelled.marginal_cost.scale", 2, "none of these rows has a marginal_cost"),
        ("generators.browm", {"max_mw": 5}, "also needs bus. Did you mean 'brown'"),
        ("storage.new.power_mw", 5, "or add a row as storage.NAME"),
        ("storage.new", BATTERY | {"bus": "b"}, "'b'"),
        ("rules.price_cap.scale", 2, "rules.price_cap holds no number"),
        ("strategies.technologies.lignit", "cost", "Did you mean 'lignite'"),
    ],
)
def test_a_mistake_gets_its_cure(base, key, value, message):
    with pytest.raises(InputError, match=message):
        base.with_settings({key: value})


@pytest.mark.slow
def test_a_row_is_added_from_the_command_line(base, tmp_path):
    spotlab.save_scenario(base, tmp_path / "s")
    row = 'storage.new={bus="a", power_mw=10, energy_mwh=20}'
    run = ["run", str(tmp_path / "s"), "--set", row, "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(app, run).exit_code == 0
    assert column(spotlab.open_result(tmp_path / "out").scenario.storage, "name") == ["new"]


def test_a_row_is_added_from_a_sweep_file(base, tmp_path):
    spotlab.save_scenario(base, tmp_path / "s")
    (tmp_path / "sweep.toml").write_text(
        'scenario = "s"\n'
        'settings.users.mill = { bus = "a", load_mw = 10 }\n'
        "[vary.design]\n"
        "plain = {}\n"
        'wind = { renewables.more = { bus = "a", capacity_mw = 19 } }\n'
        "less = { users.mill.load_mw.scale = 0 }\n"
    )
    swept = sweep_from(tmp_path / "sweep.toml", workers=1, progress=False)
    # The peak of 170 MW needs the step at 70 without 19 MW of wind, or with the mill's 10 MW.
    assert swept.data["highest_price"].values.ravel().tolist() == pytest.approx([70, 50, 50])


def test_a_technology_has_a_strategy_between_its_kind_and_its_units(base, tmp_path):
    def markup(share):
        return {"name": "markup", "markup": share}

    chosen = {"strategies.generator": markup(1), "strategies.technologies.gas": markup(0.2)}
    spotlab.save_scenario(base.with_settings(chosen), tmp_path / "s")
    scenario = spotlab.load(tmp_path / "s")
    assert values(spotlab.simulate(scenario).day_ahead, "price") == pytest.approx([20, 60])
    single = scenario.with_settings({"strategies.agents.fuelled": markup(0.1)})
    assert values(spotlab.simulate(single).day_ahead, "price") == pytest.approx([20, 55])


def test_a_technology_of_two_kinds_needs_a_strategy_that_both_have(base):
    mixed = {"renewables.roof.technology": "gas", "strategies.technologies.gas": "forecast"}
    with pytest.raises(InputError, match="'forecast' is no generator strategy"):
        spotlab.simulate(base.with_settings(mixed))


def test_stored_sweeps_keep_their_keys_without_strategies_by_technology(base):
    assert "technologies" not in base.model_dump_json(include={"strategies"})
