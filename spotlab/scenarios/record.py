"""The base of all validated, frozen input, and pydantic's errors in plain words."""

import typing
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
)
from pydantic_core import PydanticCustomError

from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.reference import ShortSignature, docstring_with_fields

# Above this, a number swamps the solver's tolerances. Most likely its unit is wrong.
LARGEST = 1e9


_JOINERS = {0x200C: None, 0x200D: None}  # which some scripts spell with


def _normalised_name(name: str) -> str:
    if not name.isprintable() and any(
        unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp") for c in name.translate(_JOINERS)
    ):
        raise ValueError("It holds a line break or an invisible character. Remove that")
    return name if name.isascii() else unicodedata.normalize("NFC", name)


Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=200),
    AfterValidator(_normalised_name),
]
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]


def none_if_false(given: Any) -> Any:
    """For a value that may be absent. TOML can only say `false`, which must not be read as 0."""
    if given is True:
        raise ValueError("Give its value, or false for none")
    return None if given is False else given


class _RecordClass(type(BaseModel)):  # type: ignore[misc]
    """Makes a record's class raise InputError when it is called, and keeps its `help()` short."""

    def __dir__(cls) -> list[str]:
        """Leave out pydantic's machinery, which `help()` would print in hundreds of lines."""
        machinery = {*dir(BaseModel), "model_post_init"}
        return [n for n in super().__dir__() if n not in machinery and not n.startswith("_")]

    def __call__(cls, *args: Any, **fields: Any) -> Any:
        # Nested validation does not pass through here.
        try:
            return super().__call__(*args, **fields)
        except ValidationError as error:
            source = cls.__name__ + (f" {fields['name']!r}" if "name" in fields else "")
            raise InputError(*problems_in(error, cls, source)) from None


class _Frozen(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        cls.__doc__ = docstring_with_fields(cls)
        cls.__signature__ = ShortSignature()  # type: ignore[assignment]

    def replace(self, **changes: Any) -> Self:
        """Make a validated copy with some fields changed.

        Args:
            **changes: The new values, by the names of their fields.
        """
        given = {key: getattr(self, key) for key in self.model_fields_set}
        return type(self)(**(given | changes))


if typing.TYPE_CHECKING:
    Record = _Frozen
else:

    class Record(_Frozen, metaclass=_RecordClass):
        """Frozen input that is validated when it is made."""


def mistake(column: str, message: str) -> PydanticCustomError:
    """What a validator raises when fields disagree, so that the error can name a column."""
    return PydanticCustomError("mistake", "{message}", {"column": column, "message": message})


def require_scales(row: BaseModel, **scale_of_profile: str) -> None:
    """Refuse a profile whose column to multiply is empty. Each keyword is a profile's column."""
    for profile, scale in scale_of_profile.items():
        if getattr(row, profile) and getattr(row, scale) is None:
            raise mistake(scale, f"is needed, as {profile} multiplies it. Give it, such as 1.")


def problems_in(
    error: ValidationError, model: type[BaseModel], source: str | None, row: int | None = None
) -> Iterator[Problem]:
    """Pydantic's complaints about one row or table of settings, in plain words."""
    for detail in error.errors():
        path = [str(part) for part in detail["loc"]]
        if detail["type"] == "mistake":
            path.append(detail["ctx"]["column"])
        yield Problem(_wording(detail, model), source, row, ".".join(path) or None)


def _wording(detail: Mapping[str, Any], model: type[BaseModel]) -> str:
    kind = detail["type"]
    given = detail["input"]
    if kind == "mistake":
        return str(detail["msg"])
    if kind == "missing":
        return "a value is needed here. Fill it in."
    if kind == "extra_forbidden":
        *parents, name = detail["loc"]
        return f"{name!r} is not known. {suggest(str(name), _fields_at(model, parents))}"
    if kind == "model_type":
        return f"{given!r} cannot be used. Give a table of settings."
    should = detail["msg"].removeprefix("Value error, ").replace("Input should", "It should")
    if kind == "value_error" and repr(given) in should:  # a cell reader's message, which is whole
        return str(should)
    return f"{repr(given)[:80]} cannot be used. {should.split(', unable')[0].rstrip('.')}."


def _fields_at(model: Any, path: list[Any]) -> list[str]:
    for part in path:
        if part in getattr(model, "model_fields", {}):
            model = model.model_fields[part].annotation
            model = next((t for t in typing.get_args(model) if hasattr(t, "model_fields")), model)
    return list(getattr(model, "model_fields", ()))
