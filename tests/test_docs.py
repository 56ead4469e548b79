import re
import runpy
from pathlib import Path

import pytest

import spotlab
from spotlab.scenarios.scenario import TABLES, Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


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
    assert [name for name in names if f"`{name}`" not in text("docs/market-model.md")] == []


def test_every_key_and_column_is_documented():
    models = [Settings, spotlab.Rules, *TABLES.values()]
    fields = {name for model in models for name in model.model_fields}
    page = text("docs/scenarios.md")
    assert [name for name in fields if not re.search(rf"[`\[_]{name}[`.\]]", page)] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", text(page)):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
