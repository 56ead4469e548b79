"""Line outages, section limits by period and DC lines, for any random market."""

from datetime import timedelta

import numpy as np

from spotlab import DcLine, Outage, Section


def with_a_changing_grid(scenario, seed, chance=0.5):
    """The scenario with each of the grid's features, at that chance."""
    rng = np.random.default_rng([seed, 7])
    periods = scenario.days * scenario.periods
    names = [bus.name for bus in scenario.buses]

    def happens():
        return rng.random() < chance

    def outage(lines, available_mw, forced):
        """It may begin and end inside a period."""
        quarters = scenario.period_minutes // 15
        start = scenario.start_time + timedelta(minutes=15 * int(rng.integers(periods * quarters)))
        end = start + timedelta(minutes=15 * int(rng.integers(1, 5 * quarters)))
        line = lines[rng.integers(len(lines))].name
        return Outage(line=line, start=start, end=end, available_mw=available_mw, forced=forced)

    def dc_line(name, **more):
        # The last bus is the island, where the market has one.
        ends = rng.permutation([names[-1], rng.choice(names[:-1])])
        return DcLine(name=name, from_bus=str(ends[0]), to_bus=str(ends[1]), **more)

    dc_lines = []
    if happens():
        dc_lines.append(dc_line("dc_both", max_mw=30, loss=rng.choice([0, 0.05, 0.1])))
    if happens():
        min_mw, max_mw = [(0, 20), (10, 30), (-30, -10), (-20, 0), (-10, 20)][rng.integers(5)]
        dc_lines.append(dc_line("dc_own", min_mw=min_mw, max_mw=max_mw, loss=rng.choice([0, 0.1])))

    outages = []
    for lines in filter(None, (scenario.lines, scenario.lines, dc_lines)):
        if happens():
            outages.append(outage(lines, 0, forced=bool(rng.integers(2))))
        if happens():
            outages.append(outage(lines, 5 * int(rng.integers(1, 5)), forced=bool(rng.integers(2))))

    sections = []
    forecasts = scenario.forecasts.to_frame()
    if happens():
        forecasts["corridor_min"] = 10.0 * rng.integers(-5, 2, len(forecasts))
        forecasts["corridor_max"] = rng.integers(1, 5, len(forecasts)) / 4
        limits = {"min_profile": "corridor_min", "max_profile": "corridor_max"}
        lines = {scenario.lines[rng.integers(len(scenario.lines))].name: 1}
        sections.append(Section(name="corridor", lines=lines, min_mw=1, max_mw=60, **limits))

    return scenario.replace(
        dc_lines=[*scenario.dc_lines, *dc_lines],
        outages=[*scenario.outages, *outages],
        sections=[*scenario.sections, *sections],
        forecasts=forecasts,
    )
