"""The keys of scenario.toml that say how to read series files."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from spotlab.scenarios.files.times import DateOrder
from spotlab.scenarios.record import Name, NonNegative, Record, Share


def _one_or_more(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


class SeriesOptions(Record):
    """Given at the top of scenario.toml for all series, or in one series' own table."""

    time_labels: Literal["start", "end"] | None = Field(
        default=None, description="Whether times label the starts or the ends of periods."
    )
    date_order: DateOrder | None = Field(
        default=None,
        description="How to read a date such as 01/02/2025, where the file does not show it.",
    )
    fill_gaps_h: NonNegative = Field(
        default=0.0, description="The longest gap, in hours, that is filled with a straight line."
    )
    clock_change: Literal["refuse", "adjust"] = Field(
        default="refuse",
        description="`adjust` fills the hour that a clock change skips, and averages the hour "
        "that it repeats.",
    )
    clip_share: Share = Field(
        default=0.0,
        description="How far a farm's value may lie below 0 or above its capacity, as a share of "
        "that capacity, and be moved to the limit.",
    )


class SeriesFile(SeriesOptions):
    """The table `[forecasts]`, `[short_term]` or `[actuals]`."""

    file: Annotated[tuple[str, ...], BeforeValidator(_one_or_more)] = Field(
        default=(),
        description="A path from the scenario's folder, a pattern with `*`, or a list of them.",
    )
    sheet: Annotated[tuple[Name, ...], BeforeValidator(_one_or_more)] = Field(
        default=(), description="The sheets to read, or a part of their names. By default, all."
    )
    time_column: Name | None = Field(
        default=None, description="The column of times, where the file has several."
    )
    columns: dict[Name, Name] = Field(
        default_factory=dict,
        description="For a profile, the title of its column or the label of its row. A unit may "
        "follow in brackets.",
    )
    unit: Name | None = Field(
        default=None,
        description="The unit of power, such as `MW`, of curves whose titles give none.",
    )
