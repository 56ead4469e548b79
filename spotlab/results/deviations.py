"""The warning about energy that was delivered otherwise than scheduled, without real time."""

from collections.abc import Iterator

import xarray as xr

from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.uncertainty.outages import all_outages

_LEAST_MWH = 1e-3  # in a day, below which a deviation is the solver's rounding
_IN_WORDS = {
    "farms_short": "farms sold {} MWh that they did not have",
    "farms_long": "farms had {} MWh more than they sold",
    "users_short": "users consumed {} MWh more than they bought",
    "users_long": "users bought {} MWh that they did not consume",
    "lost_to_outages": "forced outages prevented {} MWh that units were scheduled for",
}


def deviation_warnings(tree: xr.DataTree, scenario: Scenario) -> Iterator[str]:
    """The deviations of every day of the run, whether or not its detail was kept."""
    rules = scenario.rules
    daily = tree["daily"].to_dataset()
    if rules.real_time:
        return
    if "lost_to_outages" not in daily:  # an older result, which did not measure them
        if any(outage.forced for outage in all_outages(scenario)):
            yield "Without real time, a forced outage counts only from the day after it begins."
        return

    found = [
        words.format(_figure(float(daily[name].sum())))
        for name, words in _IN_WORDS.items()
        if daily[name].max() > _LEAST_MWH
    ]
    if not found:
        return
    days = int(daily["lost_to_outages"].count())  # a resumed run may begin with older days
    deviations = f"over {days:,} {'day' if days == 1 else 'days'}: {'; '.join(found)}."
    if rules.imbalance:
        yield (
            f"The grid company balanced deviations at the imbalance prices {deviations} "
            "No unit was dispatched for them, so generation and consumption, which are metered, "
            "need not match. Cost, flows and LMPs are those of the schedule."
        )
    elif rules.settles_samples:
        yield (
            f"The samples' expected balancing was settled, but nobody settled the real deviations "
            f"{deviations} Generation and consumption are schedules, not meters. "
            "Set rules.real_time to settle what happens."
        )
    else:
        yield (
            f"Nobody settled the deviations {deviations} Generation, consumption and profits "
            "follow the schedules, not the meters. Set rules.imbalance or rules.real_time."
        )


def _figure(mwh: float) -> str:
    return f"{mwh:,.0f}" if mwh >= 100 else f"{mwh:.3g}"
