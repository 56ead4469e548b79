"""Where a clearing could not meet a limit or a need, and why.

One recorded slack can have several causes. They are told apart here, from the scenario and the
other arrays, so that a result stored by any release is described alike.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from spotlab.results import block_records, tables
from spotlab.results.output_limits import ProfileMaximums
from spotlab.results.pieces import piece_slices
from spotlab.scenarios.assets import Generator, Outage
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Profiles
from spotlab.scenarios.stages import in_real_time
from spotlab.scenarios.uncertainty.outages import all_outages

COLUMNS = ["stage", "time", "kind", "place", "amount", "units"]
_MW = 1e-4  # less than this is a solver's rounding

# For each kind of slack, a sentence that says what happened.
SENTENCES = {
    "load shed": "{place} lost {amount} of load, which could not be served for less than the "
    "penalty",
    "surplus output": "bus {place} was left with {amount} that could be neither used nor turned "
    "down for less than the penalty",
    "overload": "{place} carried {amount} more than its limit",
    "section below its minimum": "the flow through {place} was {amount} below its minimum",
    "overload after an outage": "{place} would carry {amount} more than its limit if the worst "
    "other line were lost",
    "physical contract missed": "{place} gave {amount} less than its physical contracts call for",
    "physical contract beyond the offer": "{place} gave {amount} less than its physical "
    "contracts, which call for more than it offered or had available",
    "physical contract missed in a sample": "{place} would give {amount} less than its physical "
    "contracts call for, once its down reserve is deployed",
    "must-take output curtailed": "{amount} of the must-take output of {place} was curtailed",
    "imports refused": "the province did not take {amount} of the imports that were already "
    "bought over {place}",
    "export given up": "{amount} of the export that an earlier stage sold over {place} was not "
    "delivered, since the power could not be spared or could not reach the tie-line",
    "export cut by an outage": "an outage of {place} cut {amount} from the export that an earlier "
    "stage sold",
    "reserve shortage": "{place} reserve fell {amount} short of its requirement",
    "regulation shortage": "regulation {place} fell {amount} short of its requirement",
    "regulation award not held": "units did not hold {amount} of the regulation {place} that an "
    "earlier stage awarded them",
    "final charge missed": "{place} ended {amount} below the final charge in its bid",
    "ramp exceeded to meet an outage": "{place} dropped {amount} more than its ramp allows, "
    "because of an outage",
    "ramp exceeded to follow a status profile": "{place} dropped {amount} more than its ramp "
    "allows, because its status profile turns it off",
    "ramp exceeded to follow a maximum": "{place} dropped {amount} more than its ramp allows, "
    "because its max_profile falls faster",
    "ramp exceeded to make a planned stop": "{place} dropped {amount} more than its ramp allows, "
    "to make a stop that an earlier stage planned",
    "demand beyond the tie-lines and senders": "{place} declared {amount} more than the senders "
    "and tie-lines could deliver to it",
    "purchase imposed by minimum transfers": "{place} had to buy {amount} more than it declared, "
    "to meet the tie-lines' minimum transfers and the senders' minimum outputs",
    "minimum transfer beyond the senders": "{place} carried {amount} less than its minimum "
    "transfer, because its senders offered no more",
    "minimum transfer beyond the tie-line": "{place} carried {amount} less than its minimum "
    "transfer, because an outage or its profile left it no more room",
    "minimum output beyond the tie-line": "{place} sold {amount} less than its minimum output, "
    "because its tie-line could not carry all its senders' minimums",
    "minimum output beyond the offer": "{place} sold {amount} less than its minimum output, "
    "because it offered no more",
}


@dataclass(frozen=True)
class Slack:
    """One use of a slack. Its `kind` is a key of `SENTENCES`, or one that a block records."""

    stage: str
    time: pd.Timestamp
    kind: str
    place: str
    amount: float
    units: str

    @property
    def sentence(self) -> str:
        """What happened and why, without a capital or a full stop."""
        digits = np.format_float_positional(self.amount, 4, fractional=False, trim="-")
        amount = f"{self.amount:,.0f}" if self.amount >= 1000 else digits
        sentence = SENTENCES.get(self.kind) or block_records.slack_sentences()[self.kind]
        return sentence.format(place=self.place, amount=f"{amount} {self.units}")


def slack_tables(tree: xr.DataTree, scenario: Scenario) -> Iterator[pd.DataFrame]:
    """`slack_table` in pieces, since a long run may have millions of rows. None is empty."""
    for stage in ("inter_provincial", *tables.stages(tree)):
        if stage not in tree.children:
            continue
        data = tree[stage].to_dataset()
        for periods in piece_slices(data.sizes["time"], data.nbytes):
            if len(table := StageSlacks(tree, scenario, stage, periods).table()):
                yield table


def slack_table(tree: xr.DataTree, scenario: Scenario) -> pd.DataFrame:
    """A row for each time and place at which a slack was used, by stage and then by time."""
    return _joined(list(slack_tables(tree, scenario)))


def largest_slacks(tree: xr.DataTree, scenario: Scenario, most: int) -> tuple[pd.DataFrame, int]:
    """The rows of `slack_table` with the largest amounts, and the number of all its rows."""
    count = 0
    candidates = []
    for table in slack_tables(tree, scenario):
        count += len(table)
        candidates.append(table.nlargest(most, "amount"))
    largest_first = _joined(candidates).sort_values("amount", ascending=False, kind="stable")
    return largest_first.head(most), count


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)


class StageSlacks:
    """One stage's slacks in some of its periods.

    Each method that finds a kind takes a period `t` of the whole stage, and a place's position.
    """

    def __init__(self, tree: xr.DataTree, scenario: Scenario, stage: str, periods: slice) -> None:
        self._tree = tree
        self._scenario = scenario
        self._stage = stage
        self._periods = periods
        self._data = tree[stage].to_dataset()
        self._times = self._data.indexes["time"]
        self._read: dict[str, Floats] = {}  # in these periods; a file is slow to read cell by cell

    def table(self) -> pd.DataFrame:
        """A row for each that was used, in order of time."""
        parts = []
        for values, kind in self._variables():
            amounts = values.variable[self._periods].to_numpy()  # [period, place]
            rows, places = np.nonzero(amounts > 0)
            if not len(rows):
                continue
            periods = self._periods.start + rows
            cells = zip(periods.tolist(), places.tolist(), strict=True)
            columns = {
                "stage": self._stage,
                "time": self._times[periods],
                "kind": kind if isinstance(kind, str) else [kind(t, place) for t, place in cells],
                "place": values[values.dims[1]].to_numpy()[places],
                "amount": amounts[rows, places],
                "units": values.attrs["units"],
            }
            parts.append(pd.DataFrame(columns))
        return _joined(parts).sort_values("time", kind="stable", ignore_index=True)

    def listed(self) -> list[Slack]:
        """The rows of `table`, each of which can say what happened."""
        return [Slack(**row) for row in self.table().to_dict("records")]

    def _variables(self) -> Iterator[tuple[xr.DataArray, str | Callable[[int, int], str]]]:
        """Each slack `(time, place)`, with its kind or the method that finds it."""
        data = self._data
        if self._stage == "inter_provincial":
            yield data["unmet"], "demand beyond the tie-lines and senders"
            yield data["imposed"], "purchase imposed by minimum transfers"
            yield data["transfer_shortage"], self._transfer_kind
            if "sender_shortage" in data:  # an older result has none
                yield data["sender_shortage"], self._sender_kind
            return
        is_first = self._stage == "day_ahead"
        regulation = "regulation shortage" if is_first else "regulation award not held"
        yield data["shortage"], "load shed"
        yield data["surplus"], "surplus output"
        yield data["overload"], self._overload_kind
        yield data["n1_overload"], "overload after an outage"
        yield data["floor_shortage"], self._floor_kind
        yield data["reserve_shortage"], "reserve shortage"
        yield data["regulation_shortage"], regulation
        yield data["soc_shortage"], "final charge missed"
        yield data["ramp_excess"], self._ramp_kind
        for values, words in block_records.slacks(self._tree.children[self._stage]):
            yield values, words.kind
        if not is_first and any(tie.export_mw for tie in self._scenario.tie_lines):
            yield self._export_not_delivered(), self._export_kind

    def _at(self, variable: str, t: int, *position: int) -> float:
        """One value. The variable may lie in a subgroup, as `bids/offer_mw` does."""
        if variable not in self._read:
            values = self._tree[self._stage][variable].variable
            self._read[variable] = values[self._periods].to_numpy()
        return float(self._read[variable][t - self._periods.start, *position])

    def _earlier(self, variable: str) -> Floats:
        """A variable of the stage before this one, in this one's periods."""
        stages = tables.stages(self._tree)
        values = self._tree[stages[stages.index(self._stage) - 1]][variable].to_numpy()
        return values.repeat(len(self._times) // len(values), axis=0)

    @cached_property
    def _planned_on(self) -> Floats:
        return self._earlier("on")

    @cached_property
    def _period(self) -> timedelta:
        return timedelta(hours=tables.hours(self._scenario, self._data))

    @cached_property
    def _outages(self) -> list[Outage]:
        return list(all_outages(self._scenario))

    @cached_property
    def _section_minimums(self) -> Profiles:
        scenario = in_real_time(self._scenario) if self._stage == "real_time" else self._scenario
        return scenario.forecast([(s.min_mw or 0.0, s.min_profile) for s in scenario.sections])

    @cached_property
    def _maximums(self) -> ProfileMaximums:
        return ProfileMaximums(self._scenario, self._stage)

    def _transfer_kind(self, t: int, tie: int) -> str:
        is_full = self._at("sent", t, tie) > self._at("max_mw", t, tie) - _MW
        return f"minimum transfer beyond the {'tie-line' if is_full else 'senders'}"

    def _sender_kind(self, t: int, sender: int) -> str:
        sold_all = self._at("award", t, sender) > self._at("offer_mw", t, sender, -1) - _MW
        return f"minimum output beyond the {'offer' if sold_all else 'tie-line'}"

    def _overload_kind(self, t: int, limit: int) -> str:
        """A section's negative minimum is a limit on flow the other way."""
        section = limit - len(self._scenario.lines)
        if section >= 0:
            first = (self._times[t] - self._scenario.start_time) // self._period
            min_mw = self._section_minimums.window(first, 1)[0, section]
            if min_mw > max(self._at("section_flow", t, section), 0):
                return "section below its minimum"
        return "overload"

    def _floor_kind(self, t: int, unit: int) -> str:
        """A unit's floor is the higher of its physical contracts and what must be taken from it."""
        scenario = self._scenario
        is_generator = unit < len(scenario.generators)
        farm = unit - scenario.span("renewables").start
        is_farm = 0 <= farm < len(scenario.renewables)
        is_tie = not (is_generator or is_farm) and unit < scenario.span("tie_lines").stop
        if is_tie and self._stage != "day_ahead":
            return "imports refused"

        dispatch_mw = self._at("dispatch", t, unit)
        offered_mw = self._at("bids/offer_mw", t, unit, -1)
        samples = scenario.rules.samples
        binds_samples = is_generator and samples and samples.contract_floors == "samples"
        down_mw = self._at("balancing_reserve", t, unit, 1) if binds_samples else 0.0
        floor_mw = dispatch_mw - down_mw + self._at("floor_shortage", t, unit)
        if is_generator and scenario.generators[unit].max_profile:
            offered_mw = min(offered_mw, self._maximums.ahead_mw(self._times[t])[0, unit])
        if floor_mw > min(offered_mw, self._left_by_outages_mw(t, unit)) + _MW:
            return "physical contract beyond the offer"
        if is_tie and scenario.rules.inter_provincial:
            return "imports refused"
        if is_farm and scenario.renewables[farm].must_take:
            return "must-take output curtailed"
        if down_mw > _MW:
            return "physical contract missed in a sample"
        return "physical contract missed"

    def _export_not_delivered(self) -> xr.DataArray:
        export = self._data["export"]
        missing_mw = self._earlier("export") - export.to_numpy()
        return export.copy(data=np.where(missing_mw > _MW, missing_mw, 0.0))

    def _export_kind(self, t: int, tie: int) -> str:
        left_mw = self._left_by_outages_mw(t, self._scenario.span("tie_lines").start + tie)
        is_full = self._at("export", t, tie) > left_mw - _MW
        return "export cut by an outage" if is_full else "export given up"

    def _known_outages(self, t: int, unit: int) -> Iterator[Outage]:
        """Those that are not over. A forced one is known if it began before the clearing."""
        now = self._times[t]
        cleared_at = now
        if self._stage != "real_time":
            spans = self._scenario.auctions if self._stage == "intraday" else [slice(0, None)]
            period = t % self._scenario.periods
            opens = max(span.start for span in spans if span.start <= period)
            cleared_at = self._times[t - period + opens]
        name = self._scenario.units[unit].name
        for outage in self._outages:
            is_known = not outage.forced or outage.start <= cleared_at
            if outage.unit == name and outage.end > now and is_known:
                yield outage

    def _left_by_outages_mw(self, t: int, unit: int) -> float:
        ends = self._times[t] + self._period
        current = (outage for outage in self._known_outages(t, unit) if outage.start < ends)
        return min((outage.available_mw for outage in current), default=np.inf)

    def _ramp_kind(self, t: int, g: int) -> str:
        """The cause is the outage or stop that calls for the lowest output before this period."""
        generator = self._scenario.generators[g]
        now = self._times[t]
        fall_mw = self._fall_mw(generator, self._period)
        stop_mw = generator.stop_mw
        if stop_mw is None:
            stop_mw = self._fall_mw(generator, timedelta(hours=self._scenario.period_hours))
        stop_mw = max(stop_mw, generator.min_mw)

        def highest_mw(begins: datetime, left_mw: float = 0.0) -> float:
            """The most from which the unit can ramp down to `left_mw`, or stop, by then."""
            periods = max((begins - now) // self._period, 0)
            stops = left_mw <= 0 or left_mw < generator.min_mw
            return (stop_mw if stops else left_mw + fall_mw) + periods * fall_mw

        causes = [
            (highest_mw(outage.start, outage.available_mw), "meet an outage")
            for outage in self._known_outages(t, g)
        ]
        if generator.max_profile:
            causes += [
                (highest_mw(now + k * self._period, left_mw), "follow a maximum")
                for k, left_mw in enumerate(self._maximums.ahead_mw(now)[:, g])
                if left_mw < generator.max_mw
            ]
        if turned_off_at := self._turned_off_at(generator, now):
            causes.append((highest_mw(turned_off_at), "follow a status profile"))
        if self._stage == "real_time" and not (planned_on := self._planned_on[t:, g]).all():
            causes.append((highest_mw(self._times[t + planned_on.argmin()]), "make a planned stop"))
        # An outage or a profile comes before the stop that was planned for it. A stop that is
        # not in the result was planned in the look-ahead.
        _, cause = min(causes, key=lambda cause: cause[0], default=(0, "make a planned stop"))
        return f"ramp exceeded to {cause}"

    @staticmethod
    def _fall_mw(generator: Generator, within: timedelta) -> float:
        if generator.ramp_down_mw_per_h is None:
            return generator.max_mw - min(generator.min_mw, 0)
        return generator.ramp_down_mw_per_h * (within / timedelta(hours=1))

    def _turned_off_at(self, generator: Generator, now: pd.Timestamp) -> datetime | None:
        """When the generator's status profile next has it off, within a clearing's horizon."""
        scenario = self._scenario
        length = timedelta(hours=scenario.period_hours)
        start = pd.Timestamp(scenario.times(0, 1)[0])
        first = (now - start) // length
        periods = scenario.horizon - first % scenario.periods
        status = scenario.forecast([(1.0, generator.status_profile)]).window(first, periods)
        off = np.flatnonzero(status[:, 0] == 0)
        return start + (first + int(off[0])) * length if len(off) else None
