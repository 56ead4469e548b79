import pytest

import spotlab
from spotlab import InputError, load, save_scenario
from tests.markets import market, random_market, unit


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


@pytest.mark.parametrize(
    ("file", "old", "new", "row", "column", "words"),
    [
        ("generators.csv", "unit_2,2,", "unit_2,7,", 3, "bus", "not among the buses"),
        ("generators.csv", "15,210", "250,210", 3, "min_mw", "above max_mw"),
        ("generators.csv", "280", "NaN", 4, "max_mw", "not a number"),
        ("generators.csv", "280", "", 4, "max_mw", "value is needed"),
        ("generators.csv", "start_cost", "strat_cost", 1, "strat_cost", "'start_cost'"),
        ("generators.csv", "unit_3", "unit_1", 4, "name", "already used"),
        ("lines.csv", "0.0281", "0", 4, "reactance", "cannot be 0"),
        ("users.csv", "225,load", "225,laod", 3, "profile", "'load'"),
        ("forecasts.csv", "0.87", "87", 4, "wind", "from 0 to 1"),
        ("forecasts.csv", "0.87", "", 4, "wind", "empty"),
        ("forecasts.csv", "2025-03-01 02:00,0.62,0.87\n", "", 4, "time", "02:00 is missing"),
        ("forecasts.csv", "03:00,", "02:00,1,1\n2025-03-01 03:00,", 5, "time", "appears twice"),
        ("scenario.toml", "price_cap", "price_cup", 17, "rules.price_cup", "'price_cap'"),
        ("scenario.toml", 'user = "fixed"', 'user = "fixd"', 28, "strategies.user", "'fixed'"),
        (
            "scenario.toml",
            "format_version = 1",
            "format_version = 9",
            1,
            "format_version",
            "Upgrade",
        ),
        ("scenario.toml", "repeat_series = true", "repeat_series = false", 9, "days", "fewer days"),
    ],
)
def test_a_mistake_is_named_by_file_row_and_column(template, file, old, new, row, column, words):
    edit(template / file, old, new)
    with pytest.raises(InputError) as error:
        load(template)
    problem = error.value.problems[0]
    assert (problem.source, problem.row, problem.column) == (str(template / file), row, column)
    assert words in problem.message


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"rules.real_time.minutes": "x"}, "rules.real_time.minutes"),
        ({"rules.real_time": {"minuets": 5}}, "rules.real_time.minuets"),
        ({"rules.real_tim.minutes": 5}, "rules.real_tim"),
        ({"strategies.generator.markup": 3}, "strategies.generator.markup"),
    ],
)
def test_a_mistake_in_given_settings_is_blamed_on_them(settings, key):
    with pytest.raises(InputError, match=f"^given settings, key {key}: "):
        load("five_bus", settings)


def test_a_mistake_in_the_file_is_not_blamed_on_a_setting_beside_it(template):
    edit(template / "scenario.toml", "price_cap", "price_cup")
    with pytest.raises(InputError, match=r"scenario.toml, row 17, key rules.price_cup"):
        load(template, {"rules.price_floor": 0})


@pytest.mark.parametrize("after", ["format_version = 1", "[strategies]"])
def test_a_rule_outside_its_table_is_told_where_it_belongs(template, after):
    edit(template / "scenario.toml", after, f'{after}\npreset = "anhui"')
    with pytest.raises(InputError, match=r"scenario.toml, row \d+, .* under \[rules\]"):
        load(template)


def test_a_rule_that_is_set_without_its_table_is_told_its_key():
    with pytest.raises(InputError, match=r"given settings, key price_cap: .* rules.price_cap"):
        market(50, [unit("g", 100, 10)]).with_settings({"price_cap": 800})


def test_a_falling_cost_step_is_named_in_its_own_file(template):
    edit(template / "generators.csv", "600,10,", "600,,")
    (template / "cost_steps.csv").write_text("generator,to_mw,price\nunit_1,600,9\nunit_1,300,10\n")
    with pytest.raises(InputError, match=r"cost_steps.csv, row 2, column price"):
        load(template)


def test_mistakes_in_several_files_come_at_once(template):
    edit(template / "users.csv", "450", "many")
    edit(template / "lines.csv", "240", "-240")
    with pytest.raises(InputError) as error:
        load(template)
    assert len(error.value.problems) == 2


@pytest.mark.parametrize("name", spotlab.bundled())
def test_a_bundled_scenario_survives_saving(name, tmp_path):
    save_scenario(load(name), tmp_path)
    assert load(tmp_path) == load(name)


@pytest.mark.parametrize("seed", range(5))
def test_a_scenario_built_in_python_survives_saving(seed, tmp_path):
    save_scenario(random_market(seed), tmp_path)
    assert load(tmp_path) == random_market(seed)


def test_a_name_like_a_formula_is_saved_as_text(tmp_path):
    save_scenario(market(1, [unit("=1+1", 5, 1)]), tmp_path)
    assert "\n'=1+1," in (tmp_path / "generators.csv").read_text()
    assert load(tmp_path).generators[0].name == "=1+1"


def test_a_scenario_built_in_python_is_checked_too():
    with pytest.raises(InputError, match="generators, row 1, column bus"):
        market(1, [unit("g", 5, 1, "nowhere")])
    with pytest.raises(InputError, match="row 2, column load: nan"):
        market([1, float("nan")], [unit("g", 5, 1)])


def test_choices_that_cannot_combine_are_refused():
    with pytest.raises(InputError, match="name no price"):
        load("province", {"rules.demand_side": "quantity"})


def test_series_are_averaged_to_longer_periods():
    fine = load("province")
    hourly = fine.with_settings({"period_minutes": 60})
    quarters, hours = (s.forecast([(2.0, "town")]).window(0, s.periods) for s in (fine, hourly))
    assert hours.ravel() == pytest.approx(quarters.reshape(24, 4).mean(axis=1))
