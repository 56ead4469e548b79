"""The docs' tables of strategies say what the code says. A failure prints the rows to put in."""

import json
from pathlib import Path

import pytest

from spotlab.agents.strategies import BUILT_IN, SendAtCost
from spotlab.agents.strategies.learner import Learner
from spotlab.agents.strategies.levers import ACTIONS

DOCS = Path(__file__).parents[2] / "docs"
HEADER = "| Strategy | Parameter | Default | Meaning |\n|---|---|---|---|\n"


def default_of(field):
    if field.is_required():
        return "required"
    if isinstance(field.default, float):
        return f"{field.default:g}"
    if isinstance(field.default, bool | str):
        return f"`{json.dumps(field.default)}`"
    return "–"  # the description says what happens without it


def parameter_table(learners):
    """A row for each parameter, with all the strategies that share it."""
    users = {}
    for classes in BUILT_IN.values():
        for name, strategy in classes.items():
            if issubclass(strategy, Learner) != learners:
                continue
            label = f"a sender's `{name}`" if strategy is SendAtCost else f"`{name}`"
            for parameter, field in strategy.model_fields.items():
                cells = f"`{parameter}` | {default_of(field)} | {field.description}"
                shared = learners and parameter in Learner.model_fields
                users.setdefault(cells, {})["all" if shared else label] = None
    return HEADER + "".join(f"| {', '.join(names)} | {cells} |\n" for cells, names in users.items())


@pytest.mark.parametrize(("page", "learners"), [("strategies.md", False), ("learning.md", True)])
def test_the_parameter_tables_are_those_of_the_code(page, learners):
    table = parameter_table(learners)
    print(table)
    assert table + "\n" in (DOCS / page).read_text(encoding="utf-8")


def test_the_levers_have_the_actions_that_the_docs_give():
    lines = (DOCS / "learning.md").read_text(encoding="utf-8").splitlines()
    for lever, actions in ACTIONS.items():
        (row,) = [line for line in lines if f"| `{lever}` |" in line and "from" in line]
        assert f"{len(actions)} from {actions[0]:g} to {actions[-1]:g}" in row
