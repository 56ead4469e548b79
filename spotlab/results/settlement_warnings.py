"""What the reader of a result should know about the rules that settled it."""

from collections.abc import Iterator
from datetime import time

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


def contract_band_warnings(tree: xr.DataTree, scenario: Scenario) -> Iterator[str]:
    """The months of which the run holds only a part."""
    if not scenario.rules.contract_band:
        return
    begins = scenario.start_time
    ends = scenario.times(tree["daily"].sizes["day"] * scenario.periods, 1)[0].item()
    cut_months = {
        f"{edge:%Y-%m}" for edge in (begins, ends) if (edge.day, edge.time()) != (1, time())
    }
    if cut_months:
        yield (
            f"The run covers only part of {' and '.join(sorted(cut_months))}, so contracted "
            "shares are held to their band over that part alone."
        )
