"""Warnings about the custom constraints that delivery broke."""

import json
from collections.abc import Iterator

import xarray as xr

from spotlab.market.formulation.custom import label


def breach_warnings(tree: xr.DataTree) -> Iterator[str]:
    """They cover every day of the run, whatever `record_days` is."""
    names = json.loads(tree.attrs["constraints"])
    breaches = json.loads(tree.attrs.get("constraint_breaches", "[]"))
    days = tree["daily"].to_dataset().indexes["day"]
    for position in range(len(names)):
        constraint = f"custom constraint {label(names, position)}"
        by_day = {day: amount for k, day, amount in breaches if k == position and day < len(days)}
        broken = {day: amount for day, amount in by_day.items() if amount is not None}
        if broken:
            worst = max(broken, key=broken.__getitem__)
            digits = ",.0f" if broken[worst] >= 1000 else ".4g"
            yield (
                f"Delivery broke the {constraint} on {len(broken):,} of {len(days):,} days: by up "
                f"to {broken[worst]:{digits}} in its own units, on {days[worst]:%Y-%m-%d}."
            )
        if unchecked := len(by_day) - len(broken):
            yield (
                f"The {constraint} was not checked against delivery on {unchecked:,} of "
                f"{len(days):,} days: its function fails on a time axis of one whole day."
            )
