"""Write the reference tables in docs/ from the descriptions of the scenario's fields.

The tables of the studies come from their comparison.csv, copied to docs/studies/NAME.csv.

Run it after changing a column, a setting, a rule or a study. It rewrites what stands between
`<!-- generated: NAME -->` and `<!-- end -->`, where NAME is a key of BLOCKS.
"""

import json
import re
import typing
from collections.abc import Collection, Iterator
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from spotlab.experiments.studies.claims import MEANINGS
from spotlab.experiments.studies.study import claim_tables
from spotlab.scenarios.files.curves.options import SeriesFile, SeriesOptions
from spotlab.scenarios.files.rows import DETAILS
from spotlab.scenarios.offers import HistoricalOffer
from spotlab.scenarios.reader import Inputs
from spotlab.scenarios.reference import fields_in_reading_order, introduction
from spotlab.scenarios.rules import Rules
from spotlab.scenarios.scenario import TABLES, Settings
from spotlab.scenarios.uncertainty.errors import ForecastError

DOCS = Path(__file__).parents[1] / "docs"
PAGES = (DOCS / "scenarios.md", DOCS / "series.md", DOCS / "studies.md")
BLOCK = re.compile(r"(<!-- generated: (?P<name>[\w -]+) -->\n).*?(<!-- end -->)", re.DOTALL)

Model = type[BaseModel]


def nested_model(field: FieldInfo) -> Model | None:
    """The class of a field that is a table of settings, whether or not it may be off."""
    if typing.get_origin(field.annotation) in (dict, tuple):
        return None
    for option in (field.annotation, *typing.get_args(field.annotation)):
        if isinstance(option, type) and issubclass(option, BaseModel):
            return option
    return None


def as_written(value: Any) -> str:
    """A value as scenario.toml spells it, but a word without its quotes."""
    if isinstance(value, str | date):
        return str(value)
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_written, value))}]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_written(v)}" for key, v in value.items()) + " }"
    return json.dumps(value).removesuffix(".0")


def default_cell(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if default is None and nested_model(field):
        return "off"
    if isinstance(default, BaseModel):
        default = default.model_dump(exclude_unset=True)
    return "" if default in (None, "", (), {}) else f"`{as_written(default)}`"


def table(model: Model, heading: str = "Key", without: Collection[str] = ()) -> str:
    rows = [f"| {heading} | Default | Meaning |", "|---|---|---|"]
    for name, field in fields_in_reading_order(model).items():
        if name not in without:
            rows.append(f"| `{name}` | {default_cell(field)} | {field.description} |")
    return "\n".join(rows)


def section(title: str, model: Model, fields: str) -> str:
    return f"### {title}\n\n{introduction(model)}\n\n{fields}"


def nested_tables(model: Model, key: str) -> Iterator[tuple[str, Model]]:
    """The dotted key and the class of every table of settings below `key`."""
    for name, field in model.model_fields.items():
        if nested := nested_model(field):
            yield f"{key}.{name}", nested
            yield from nested_tables(nested, f"{key}.{name}")


def rule_sections() -> str:
    """One section for each class of nested rules, headed by all the keys that take it."""
    headings: dict[Model, list[str]] = {}
    for key, model in nested_tables(Rules, "rules"):
        headings.setdefault(model, []).append(f"`[{key}]`")
    sections = [section(", ".join(keys), model, table(model)) for model, keys in headings.items()]
    return "\n\n".join(sections)


def file_sections() -> str:
    """One section for each CSV file."""
    sections = []
    for name, model in TABLES.items():
        detail = DETAILS.get(name)
        columns = table(model, "Column", without=[detail.field] if detail else [])
        sections.append(section(f"`{name}.csv`", model, columns))
        if detail:
            columns = table(detail.model, "Column")
            sections.append(section(f"`{detail.file}.csv`", detail.model, columns))
    sections.append(section("`offers.csv`", HistoricalOffer, table(HistoricalOffer, "Column")))
    return "\n\n".join(sections)


def markdown(frame: pd.DataFrame) -> str:
    rows = [frame.columns, ["---"] * frame.shape[1], *frame.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def comparisons() -> dict[str, pd.DataFrame]:
    """Each study's comparison.csv, as its last full run wrote it."""
    files = sorted((DOCS / "studies").glob("*.csv"))
    frames = {file.stem: pd.read_csv(file, dtype=str) for file in files}
    # A cell that a spreadsheet would take for a formula was written behind an apostrophe.
    return {name: frame.replace(r"^'", "", regex=True) for name, frame in frames.items()}


def study_tables(comparison: pd.DataFrame) -> str:
    tables = claim_tables(comparison).items()
    brief = {title: table.drop(columns="Note", errors="ignore") for title, table in tables}
    return "\n\n".join(f"**{title}**\n\n{markdown(table)}" for title, table in brief.items())


def verdict_counts() -> str:
    """How many of each paper's claims have each verdict, under its printed equations."""
    verdicts = [verdict for verdict in MEANINGS if verdict != "beyond the paper"]
    counts = pd.DataFrame(index=verdicts)
    for name, table in comparisons().items():
        own = table["verdict"][table["variant"].isna()].value_counts().reindex(verdicts)
        if own.any():
            counts[f"`{name}`"] = own.fillna(0).astype(int)
    counts["All"] = counts.sum(axis=1).astype(int)
    counts["Meaning"] = [MEANINGS[verdict] for verdict in verdicts]
    return markdown(counts.reset_index(names="Verdict"))


BLOCKS = {
    "verdicts": verdict_counts(),
    **{f"study {name}": study_tables(table) for name, table in comparisons().items()},
    "settings": table(Settings),
    "inputs": table(Inputs, without=SeriesOptions.model_fields),
    "rules": table(Rules),
    "nested rules": rule_sections(),
    "tables": file_sections(),
    "forecast errors": table(ForecastError),
    "series file": table(SeriesFile, without=SeriesOptions.model_fields),
    "series options": table(SeriesOptions),
}


def refreshed(page: str) -> str:
    """A page's text, with every generated block written anew."""
    return BLOCK.sub(lambda found: f"{found[1]}\n{BLOCKS[found['name']]}\n\n{found[3]}", page)


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
