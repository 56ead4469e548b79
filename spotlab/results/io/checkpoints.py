"""A run's folder while the run goes on. Each file in it appears whole or not at all."""

import json
import shutil
import zipfile
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from spotlab.agents.public import PRICE_HISTORY_DAYS
from spotlab.results.io import netcdf
from spotlab.results.io.recorder import RecordedDays
from spotlab.results.io.tree import Layout, RunNotes, with_scenario
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.scenario import Scenario

CHECKPOINT_FORMAT = 1


class Checkpoints:
    """`progress/` holds the scenario, a file for each block of days, and the last checkpoint."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._inside = folder / "progress"
        self._start = self._inside / "scenario.nc"
        self._checkpoint = self._inside / "checkpoint.json"
        # The blocks on disk that still have their detail. They are held here without arrays.
        self._detailed: list[RecordedDays] = []

    @property
    def exists(self) -> bool:
        return self._checkpoint.is_file()

    @property
    def has_newer_result(self) -> bool:
        """As after Ctrl-C, which also writes the days since the checkpoint."""
        result = self.folder / netcdf.FILE_NAME
        return result.is_file() and result.stat().st_mtime_ns >= self._checkpoint.stat().st_mtime_ns

    def begin(self, scenario: Scenario) -> None:
        self.remove()
        for name in (netcdf.FILE_NAME, "summary.json", "report.html", "learned.json"):
            (self.folder / name).unlink(missing_ok=True)
        self._inside.mkdir()
        netcdf.write(with_scenario(scenario, RunNotes({}, None, {}), {}), self._start)

    def remove(self) -> None:
        self._checkpoint.unlink(missing_ok=True)
        if self._inside.is_dir():
            shutil.rmtree(self._inside)

    def scenario(self) -> Scenario:
        return netcdf.unpacked(netcdf.read(self._start))

    def add(
        self,
        block: RecordedDays,
        notes: RunNotes,
        state: Mapping[str, Any],
        record_days: int | None,
    ) -> None:
        self._write(block)
        days = block.first + block.days
        stored = {
            "format_version": CHECKPOINT_FORMAT,
            "days": days,
            "notes": asdict(notes),
            **state,
        }
        with netcdf.whole(self._checkpoint) as path:
            path.write_text(json.dumps(stored), encoding="utf-8")
        self._detailed.append(replace(block, arrays={}))
        kept_days = max(record_days or days, PRICE_HISTORY_DAYS)  # a resume reads their prices
        while (old := self._detailed[0]).first + old.days <= days - kept_days:
            self._write(self._read(self._path(self._detailed.pop(0).first)).without_detail())

    def checkpoint(self) -> dict[str, Any]:
        try:
            stored: dict[str, Any] = json.loads(self._checkpoint.read_text(encoding="utf-8"))
            newer = stored["format_version"] > CHECKPOINT_FORMAT
        except (KeyError, TypeError, ValueError):
            raise self._damaged(self._checkpoint) from None
        if newer:
            raise InputError(
                Problem("is from a newer spotlab. Upgrade to read it.", str(self._checkpoint))
            )
        return stored

    def blocks(self) -> Iterator[RecordedDays]:
        """One at a time, up to the checkpoint."""
        days = self.checkpoint()["days"]
        day = 0
        while day < days:
            yield (block := self._read(self._path(day)))
            day += block.days

    def latest_prices(self) -> list[np.ndarray]:
        """The day-ahead LMPs that agents may look back on: a `[period, bus]` for each day."""
        prices: deque[np.ndarray] = deque(maxlen=PRICE_HISTORY_DAYS)
        for block in self.blocks():
            if "day_ahead/price" in block.arrays:
                prices.extend(block.arrays["day_ahead/price"])
            else:
                prices.clear()  # only an unbroken run of days can be labelled
        return list(prices)

    def tree(self) -> xr.DataTree:
        notes = RunNotes(**self.checkpoint()["notes"])
        return Layout(self.scenario(), self.blocks()).assembled(self.blocks(), notes)

    def write_result(
        self, scenario: Scenario, notes: RunNotes, more: Sequence[RecordedDays] = ()
    ) -> xr.DataTree:
        """Write results.nc, and give what it holds. A large one is never in memory as a whole."""

        def blocks() -> Iterator[RecordedDays]:
            yield from self.blocks() if self.exists else ()
            yield from more

        path = self.folder / netcdf.FILE_NAME
        layout = Layout(scenario, blocks())
        placeholders = layout.placeholders()
        if sum(array.nbytes for array in placeholders.values()) < netcdf.LOADED_BELOW:
            tree = layout.assembled(blocks(), notes)
            netcdf.write(tree, path)
            return tree
        with netcdf.filled_later(layout.tree(placeholders, notes), path, placeholders) as arrays:
            for block in blocks():
                layout.fill(arrays, block)
        return netcdf.read(path)

    def _path(self, first: int) -> Path:
        return self._inside / f"day_{first:06}.npz"

    def _write(self, block: RecordedDays) -> None:
        with netcdf.whole(self._path(block.first)) as path, path.open("wb") as out:
            np.savez(out, allow_pickle=False, **block.arrays)

    def _read(self, path: Path) -> RecordedDays:
        try:
            with np.load(path, allow_pickle=False) as stored:
                arrays = dict(stored)
            return RecordedDays(int(path.stem[4:]), len(arrays["daily/cost"]), arrays)
        except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile):
            raise self._damaged(path) from None

    @staticmethod
    def _damaged(path: Path) -> InputError:
        return InputError(Problem("is missing or damaged. Run again from the start.", str(path)))
