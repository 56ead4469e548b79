"""Groups of units that share limits."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from spotlab.scenarios.record import Name, NonNegative, Record, mistake, require_scales

Count = Annotated[int, Field(ge=0, le=20_000)]


class Group(Record):
    """Generators and farms with joint limits. A unit may belong to several groups.

    A folder lists its `units` in `group_units.csv`.

    Example:
        >>> group = spotlab.Group(name="city", units=["chp_1", "chp_2"], min_online=1)
        >>> group.units
        ('chp_1', 'chp_2')
    """

    name: Name = Field(description="Its name, which no other group may have.")
    units: tuple[Name, ...] = Field(
        default=(),
        description="The names of its generators and farms. In a folder, these are the rows of "
        "`group_units.csv`.",
    )
    min_online: Count | None = Field(
        default=None, description="The fewest of its generators that must be on."
    )
    max_online: Count | None = Field(
        default=None, description="The most of its generators that may be on."
    )
    min_mw: NonNegative | None = Field(default=None, description="Its lowest joint output, in MW.")
    max_mw: NonNegative | None = Field(default=None, description="Its highest joint output, in MW.")
    daily_energy_mwh: NonNegative | None = Field(
        default=None, description="The most that its units may generate in a market day, in MWh."
    )
    min_online_profile: Name | None = Field(
        default=None, description="A profile that multiplies `min_online`, which is rounded up."
    )
    max_online_profile: Name | None = Field(
        default=None, description="A profile that multiplies `max_online`, which is rounded down."
    )
    min_profile: Name | None = Field(
        default=None, description="A profile that multiplies `min_mw`."
    )
    max_profile: Name | None = Field(
        default=None, description="A profile that multiplies `max_mw`."
    )
    daily_energy_profile: Name | None = Field(
        default=None,
        description="A profile whose mean over each day multiplies `daily_energy_mwh`.",
    )

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        require_scales(self, **LIMIT_OF_PROFILE)
        if len(set(self.units)) < len(self.units):
            raise mistake("units", "a unit is listed twice. Keep one.")
        if all(getattr(self, limit) is None for limit in LIMIT_OF_PROFILE.values()):
            limits = ", ".join(LIMIT_OF_PROFILE.values())
            raise mistake("max_mw", f"a group needs a limit. Give one of {limits}.")
        return self


# Each column that names a profile, and the limit that the profile multiplies.
LIMIT_OF_PROFILE = {
    "min_online_profile": "min_online",
    "max_online_profile": "max_online",
    "min_profile": "min_mw",
    "max_profile": "max_mw",
    "daily_energy_profile": "daily_energy_mwh",
}
