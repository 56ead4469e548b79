import re
import runpy
import typing
from pathlib import Path

import pytest

import spotlab
from spotlab.scenarios.reader import Inputs
from spotlab.scenarios.scenario import TABLES, Settings
from spotlab.scenarios.uncertainty.errors import ForecastError

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MODEL_PAGES = ("market-model", "hydro", "grid", "flexibility", "generators")


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"```python\n(.*?)```", text(page), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "example.py").write_text("\n".join(examples(page)), encoding="utf-8")
    assert len(runpy.run_path("example.py")) > 9  # more than a module's own names


def test_every_constraint_is_documented():
    source = "".join(text(path) for path in ROOT.glob("spotlab/market/**/*.py"))
    names = set(re.findall(r'constrain\(\s*f?"([a-z_]+[a-z])', source))
    assert len(names) > 15
    manual = "".join(text(f"docs/{page}.md") for page in MODEL_PAGES)
    assert [name for name in names if f"`{name}`" not in manual] == []


def test_the_guide_to_extending_quotes_the_source_as_it_is():
    excerpts = re.findall(r'```py title="(.*?)"\n(.*?)```', text("docs/extending.md"), re.DOTALL)
    assert len(excerpts) > 3
    for path, excerpt in excerpts:
        assert set(excerpt.splitlines()) <= set(text(f"spotlab/{path}").splitlines()), path


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "scripts/reference_tables.py"))


def test_the_reference_tables_are_up_to_date(script):
    pages = "".join(map(text, script["PAGES"]))
    assert {found["name"] for found in script["BLOCK"].finditer(pages)} == set(script["BLOCKS"])
    is_fresh = script["refreshed"](pages) == pages
    assert is_fresh, "Run: python scripts/reference_tables.py"
    stale = pages.replace("| `max_mw` |", "| `top_mw` |")
    assert script["refreshed"](stale) != stale


def test_every_key_and_column_is_documented_with_its_choices(script):
    nested_rules = [model for _, model in script["nested_tables"](spotlab.Rules, "rules")]
    models = [Settings, Inputs, ForecastError, spotlab.Rules, *nested_rules, *TABLES.values()]
    pages = "".join(map(text, script["PAGES"]))
    for model in models:
        for name, field in model.model_fields.items():
            assert f"`{name}`" in pages
            assert field.description.endswith(".")
            if typing.get_origin(field.annotation) is typing.Literal:
                choices = typing.get_args(field.annotation)
                assert all(f"`{choice}`" in field.description for choice in choices), name


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", text(page)):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
