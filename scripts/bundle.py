"""What the data scripts share."""

from pathlib import Path

import spotlab

BUNDLED = Path(__file__).parents[1] / "spotlab/scenarios/bundled"


def write_tables(scenario: spotlab.Scenario, name: str) -> None:
    """Replace a bundled scenario's tables, and keep its commented scenario.toml."""
    settings = BUNDLED / name / "scenario.toml"
    text = settings.read_text(encoding="utf-8")
    lines = [line.replace(reactance=round(line.reactance, 8)) for line in scenario.lines]
    spotlab.save_scenario(scenario.replace(lines=lines), settings.parent, overwrite=True)
    settings.write_text(text, encoding="utf-8")
