"""What a study yields: a paper's claims beside our figures, tables, and a page."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from spotlab.results.report import Part, page
from spotlab.results.result import Result
from spotlab.scenarios.files.tables import write_table
from spotlab.scenarios.series import Floats

CLOSE = 0.1  # relative distance within which a published figure counts as reproduced


@dataclass(frozen=True)
class Claim:
    """One statement of a paper, beside what we measured.

    Attributes:
        claim: What is claimed, with its unit.
        published: The paper's figure or answer. It is empty for a finding of our own.
        measured: Our figure or answer.
        verdict: `reproduced`, `direction only`, `not reproduced`, `calibrated` or
            `beyond the paper`.
        note: What a reader needs to judge it.
    """

    claim: str
    published: float | str
    measured: float | str
    verdict: str
    note: str = ""


def predicted(
    claim: str, published: float, measured: float, note: str = "", *, change: bool = False
) -> Claim:
    """A figure that nothing was fitted to. A `change` can also be right in its sign alone."""
    if abs(measured - published) <= CLOSE * abs(published):
        verdict = "reproduced"
    else:
        same_way = change and measured / published > 0.02  # less is as good as no change
        verdict = "direction only" if same_way else "not reproduced"
    return Claim(claim, published, _rounded(measured), verdict, note)


def calibrated(claim: str, published: float, measured: float) -> Claim:
    return Claim(claim, published, _rounded(measured), "calibrated", "An input was fitted to this.")


def _rounded(value: float) -> float:
    return float(f"{value:.5g}" if abs(value) < 1e4 else round(value))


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
            write_table(folder / f"{name}.csv", list(table.columns), table.itertuples(index=False))
        for name, run in self.runs.items():
            run.save(folder / name, overwrite=True)
        warnings = [
            f"{name}: {warning}"
            for name, run in self.runs.items()
            for warning in (*run.summary.audit_findings[:5], *run.summary.warnings)
        ]
        rule = f"A figure within {CLOSE:.0%} of the published one counts as reproduced."
        claims = Part("Claims", rule, table=self.comparison.rename(columns=str.capitalize))
        html = page(self.title, self.lead, [], warnings, [claims, *self.parts])
        (folder / "report.html").write_text(html, encoding="utf-8")


def interval(values: Floats) -> tuple[float, float]:
    """The mean, and half the width of its 95% confidence interval."""
    return float(np.mean(values)), float(stats.sem(values) * stats.t.ppf(0.975, len(values) - 1))


def observed(claim: str, holds: bool, measured: str, note: str = "") -> Claim:
    """A claim that the paper makes in words, or in a figure."""
    return Claim(claim, "yes", measured, "reproduced" if holds else "not reproduced", note)
