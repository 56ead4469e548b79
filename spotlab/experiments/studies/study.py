"""What a study yields: a paper's claims beside our figures, tables, and a page."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from spotlab.experiments.studies.claims import MEANINGS
from spotlab.experiments.studies.claims import Claim as Claim
from spotlab.results.report import Part, page
from spotlab.results.result import Result
from spotlab.scenarios.files.tables import write_table


@dataclass(frozen=True, eq=False)
class Study:
    """A rerun of a published experiment.

    Attributes:
        title: The title of its report.
        lead: The report's opening text.
        claims: The paper's claims, each with our figure and a verdict.
        parts: The report's further sections.
        tables: Its tables, by the name of the CSV file.
        runs: Its results, by the name of the folder.
        sweeps_audited: Whether every run of its sweeps ended, and passed the audit.
    """

    title: str
    lead: str
    claims: Sequence[Claim]
    parts: Sequence[Part]
    tables: Mapping[str, pd.DataFrame]
    runs: Mapping[str, Result]
    sweeps_audited: bool = True

    @property
    def comparison(self) -> pd.DataFrame:
        """The claims as a table, with a row for each."""
        return pd.DataFrame(map(dataclasses.asdict, self.claims))

    @property
    def audit_passed(self) -> bool:
        """Whether every run of the study passed the audit."""
        return self.sweeps_audited and not any(run.findings for run in self.runs.values())

    def write(self, folder: Path) -> None:
        """Write comparison.csv, the tables, a folder for each run, and report.html.

        Args:
            folder: An existing folder to write into.
        """
        for name, table in {"comparison": self.comparison, **self.tables}.items():
            rows = table.astype(object).where(table.notna(), None).itertuples(index=False)
            write_table(folder / f"{name}.csv", list(table.columns), rows)
        for name, run in self.runs.items():
            run.save(folder / name, overwrite=True)
        comparison = self.comparison
        counts = comparison["verdict"][comparison["variant"] == ""].value_counts()
        headlines = [(v.capitalize(), str(counts[v])) for v in MEANINGS if v in counts]
        meanings = [row for row in MEANINGS.items() if row[0] in set(comparison["verdict"])]
        parts = [
            *(Part(title, table=table) for title, table in claim_tables(comparison).items()),
            Part(
                "What the verdicts mean", table=pd.DataFrame(meanings, None, ["Verdict", "Meaning"])
            ),
            *self.parts,
        ]
        html = page(self.title, self.lead, headlines, self._warnings(), parts)
        (folder / "report.html").write_text(html, encoding="utf-8")

    def _warnings(self) -> list[str]:
        """Every audit finding, and one example of warnings that differ only in their figures."""
        alike: dict[str, list[tuple[str, str]]] = defaultdict(list)
        lines = [] if self.sweeps_audited else ["Some runs failed, or failed their audit."]
        for name, run in self.runs.items():
            lines += [f"{name}: {finding}" for finding in run.summary.audit_findings[:5]]
            for warning in run.summary.warnings:
                alike[re.sub(r"[-\d,.]+", "", warning)].append((name, warning))
        for (name, warning), *others in alike.values():
            more = f" Likewise in {', '.join(other for other, _ in others)}." if others else ""
            lines.append(f"{name}: {warning}{more}")
        return lines


def claim_tables(comparison: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of comparison.csv in words, by title: the paper's claims apart from our own."""
    rows = comparison.astype(object).where(comparison.notna(), "")
    table = pd.DataFrame(
        {
            "Claim": rows["claim"],
            "Published": rows["published"].map(_in_words),
            "Ours": rows["measured"].map(_in_words),
            "Our range": [
                "" if low == "" else f"{_in_words(low)} to {_in_words(high)}"
                for low, high in zip(rows["low"], rows["high"], strict=True)
            ],
            "Published inside it": list(map(_inside, rows["published"], rows["low"], rows["high"])),
            "Verdict": rows["verdict"],
            "Departs from the paper": rows["variant"],
            "Note": rows["note"],
        }
    )
    is_ours = rows["verdict"] == "beyond the paper"
    is_variant = ~is_ours & (rows["variant"] != "")
    parts = {
        "The paper's claims": table[~is_ours & ~is_variant],
        "Its claims in variants of its model": table[is_variant],
        "Our own findings": table[is_ours]
        .drop(columns="Verdict")
        .rename(columns={"Claim": "Finding"}),
    }
    return {title: part.loc[:, (part != "").any()] for title, part in parts.items() if len(part)}


def _inside(published: float | str, low: float | str, high: float | str) -> str:
    """Empty where there is no range, or no published number."""
    try:
        return "yes" if float(low) <= float(published) <= float(high) else "no"
    except ValueError:
        return ""


def _in_words(figure: float | str) -> str:
    try:
        return f"{float(figure):,.10g}"
    except ValueError:
        return str(figure)
