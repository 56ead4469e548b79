import ast
import inspect
from pathlib import Path
from typing import Protocol

import pytest

import spotlab
from spotlab import InputError, Offer, Simulation, simulate, strategies
from tests.markets import market, unit

PACKAGE = Path(spotlab.__file__).parent
PAGE = Path(__file__).parents[2] / "docs/strategies.md"
EXPORTED = [getattr(strategies, name) for name in strategies.__all__]
PROTOCOLS = [found for found in EXPORTED if Protocol in found.__bases__]
# Look-ups that are made on something other than a strategy: the object, and the name.
NO_HOOKS = {
    ("self", "name"),  # mesa's own ways to advance
    ("mesa.Agent", "'_ids'"),
    ("module", "name"),  # the user's strategy class in its module
}


def hooks_of(protocol):
    members = [*vars(protocol), *inspect.get_annotations(protocol)]
    return [name for name in members if not name.startswith("_")]


def undocumented_look_ups(source):
    """Calls of hasattr, or of getattr with a default, for a name that no protocol has."""
    documented = {repr(hook) for protocol in PROTOCOLS for hook in hooks_of(protocol)}
    for call in ast.walk(ast.parse(source)):
        if not isinstance(call, ast.Call):
            continue
        function = ast.unparse(call.func)
        if function == "hasattr" or (function == "getattr" and len(call.args) == 3):
            owner, name = map(ast.unparse, call.args[:2])
            if not (name in documented or name.startswith("'__") or (owner, name) in NO_HOOKS):
                yield ast.unparse(call)


def test_every_hook_that_is_looked_up_belongs_to_a_protocol():
    for path in [*PACKAGE.glob("agents/**/*.py"), PACKAGE / "simulation.py"]:
        assert list(undocumented_look_ups(path.read_text(encoding="utf-8"))) == [], path.name


def test_a_hook_without_a_protocol_is_noticed():
    source = "getattr(s, 'learn', None), getattr(s, 'dream', None), hasattr(s, 'sleep')"
    assert len(list(undocumented_look_ups(source))) == 2


@pytest.mark.parametrize("protocol", PROTOCOLS, ids=lambda protocol: protocol.__name__)
def test_every_hook_is_explained_in_its_protocol_and_in_the_docs(protocol):
    lines = PAGE.read_text(encoding="utf-8").splitlines()
    (row,) = [line for line in lines if line.startswith(f"| `{protocol.__name__}` |")]
    for hook in hooks_of(protocol):
        assert f"`{hook}" in row
        if hook in vars(protocol):
            assert vars(protocol)[hook].__doc__
        else:
            assert f"{hook}: " in protocol.__doc__


class Counting:
    """Has no action until it has bid."""

    days_learned = 0

    def bid(self, seen):
        self.action = seen.day + 1
        return Offer([100], [20])

    def learn(self, feedback):
        self.days_learned += 1


class Wrapper:
    def __init__(self, inner):
        self.inner = inner

    def __getattr__(self, name):
        return getattr(self.inner, name)


def two_days():
    return market([50, 50], [unit("g", 100, 20)], days=2)


def test_hooks_are_found_through_a_wrapper():
    inner = Counting()
    result = simulate(two_days(), strategies={"g": Wrapper(inner)})
    assert inner.days_learned == 2
    assert result.daily["action"].sel(account="g").values.tolist() == [1, 2]


def test_a_strategy_that_is_put_in_during_a_run_brings_its_hooks():
    model = Simulation(two_days())
    model.step()
    model.participants["g"].strategy = newcomer = Counting()
    model.step()
    assert newcomer.days_learned == 1


@pytest.mark.parametrize("method", ["check_scenario", "misfit"])
def test_a_subclass_may_override_and_call_either_name_of_the_check(method):
    def check(self, scenario, kind):
        return getattr(super(picky, self), method)(scenario, kind) or "too picky"

    picky = type("Picky", (strategies.Bilevel,), {method: check, "__module__": __name__})
    assert "needs a market" in getattr(picky(), method)(two_days(), "trader")
    with pytest.raises(InputError, match="too picky"):
        picky().problem(Simulation(spotlab.load("two_level")).bulletin())
