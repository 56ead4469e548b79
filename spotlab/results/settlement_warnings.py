"""What the reader of a result should know about the rules that settled it."""

from collections.abc import Iterator

import xarray as xr

from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.stages import as_delivered

_LEAST_CUT = 0.005  # money per MWh


def secondary_cap_warnings(tree: xr.DataTree, scenario: Scenario) -> Iterator[str]:
    """For how long the cap acted, and by how much."""
    if not scenario.rules.secondary_cap:
        return
    cut = tree["settlement"].to_dataset()["secondary_cut"].to_series()
    cut = cut[cut > _LEAST_CUT]
    if len(cut):
        hours = len(cut) * as_delivered(scenario).period_hours
        yield (
            f"The secondary cap lowered settlement prices for {hours:,g} h, by up to "
            f"{cut.max():,.2f} {scenario.currency}/MWh at {cut.idxmax():%Y-%m-%d %H:%M}. "
            "Published LMPs, and the mean prices made from them, are not capped."
        )
