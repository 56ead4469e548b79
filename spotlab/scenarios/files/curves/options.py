"""The keys of scenario.toml that say how to read series files."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from spotlab.scenarios.parsing.times import DateOrder
from spotlab.scenarios.record import Name, NonNegative, Record, Share


def _one_or_more(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


class SeriesOptions(Record):
    """Given at the top of scenario.toml for all series, or in one series' own table."""

    time_labels: Literal["start", "end"] | None = Field(
        default=None,
        description="Whether a time labels the `start` or the `end` of its period. By default "
        "this is inferred from the file.",
    )
    date_order: DateOrder | None = Field(
        default=None,
        description="The order of day, month and year in a date such as 01/02/2025, where the "
        "file does not show it: `dmy`, `mdy` or `ymd`.",
    )
    fill_gaps_h: NonNegative = Field(
        default=0.0,
        description="The longest gap, in hours, that is filled with a straight line. A status "
        "keeps its last value instead.",
    )
    clock_change: Literal["refuse", "adjust"] = Field(
        default="refuse",
        description="Whether to `refuse` a clock change, or to `adjust` its day to 24 hours, by "
        "filling the skipped hour and averaging the repeated one.",
    )
    clip_share: Share = Field(
        default=0.0,
        description="How far a farm's or a sender's value may lie below 0 or above its capacity, "
        "as a share of that capacity, and be moved to the limit.",
    )


class SeriesFile(SeriesOptions):
    """The table `[forecasts]`, `[short_term]`, `[actuals]` or `[observed]`."""

    file: Annotated[tuple[str, ...], BeforeValidator(_one_or_more)] = Field(
        default=(),
        description="A path from the scenario's folder, a pattern such as `days/*.xlsx`, or a "
        "list of them.",
    )
    sheet: Annotated[tuple[Name, ...], BeforeValidator(_one_or_more)] = Field(
        default=(),
        description="The sheets to read, or a part of their names. By default all sheets are read.",
    )
    time_column: Name | None = Field(
        default=None,
        description="The column of times, where a file has several. For a date beside a period's "
        "number, name the date's column. By default, local times that start periods "
        "are preferred.",
    )
    columns: dict[Name, Name] = Field(
        default_factory=dict,
        description="For each profile, the title of its column or the label of its row. A unit "
        "may follow in brackets. Without an entry, a profile is the curve of its own "
        "name.",
    )
    unit: Name | None = Field(
        default=None,
        description="The unit of power, or of energy per period, of curves for which the file "
        "gives none. It does not apply to prices or statuses, except that under `[observed]` it "
        "may be the unit of the prices.",
    )
