"""A model's fields with their defaults and descriptions, for `help()` and the reference pages."""

import inspect
import re
import textwrap
from inspect import Parameter, Signature

from pydantic import BaseModel
from pydantic.fields import FieldInfo

_WIDTH = 88  # characters in a line of help
_FIRST_SECTION = re.compile(r"^(?:Attributes|Args|Examples?):$|\Z", re.MULTILINE)


def fields_in_reading_order(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """Required fields first. A row with a name shows its own fields before inherited ones."""
    inherited = getattr(model.__base__, "model_fields", {}) if "name" in model.model_fields else {}

    def rank(name: str) -> tuple[bool, bool]:
        return not model.model_fields[name].is_required(), name in inherited

    return {name: model.model_fields[name] for name in sorted(model.model_fields, key=rank)}


def introduction(model: type[BaseModel]) -> str:
    """The prose of a model's docstring, before its fields and examples."""
    return _FIRST_SECTION.split(inspect.cleandoc(model.__doc__ or ""))[0].strip()


def docstring_with_fields(model: type[BaseModel]) -> str | None:
    """The model's docstring, with an `Attributes:` section after its prose."""
    if not model.__doc__ or not model.model_fields or "Attributes:" in model.__doc__:
        return model.__doc__
    entries = [_entry(name, field) for name, field in fields_in_reading_order(model).items()]
    prose = introduction(model)
    examples = inspect.cleandoc(model.__doc__).removeprefix(prose)
    return f"{prose}\n\nAttributes:\n" + "\n".join(entries) + examples


def _entry(name: str, field: FieldInfo) -> str:
    default = "required" if field.is_required() else f"default {_Default(field)!r}"
    return textwrap.fill(
        f"{name} ({default}): {field.description or ''}",
        _WIDTH,
        initial_indent=" " * 4,
        subsequent_indent=" " * 8,
        break_on_hyphens=False,
    )


class _Default:
    """A field's default, which prints a nested table with only the keys that were given."""

    def __init__(self, field: FieldInfo) -> None:
        self._field = field

    def __repr__(self) -> str:
        if self._field.default_factory:
            return "{}" if self._field.default_factory is dict else "..."
        default = self._field.default
        if not isinstance(default, BaseModel):
            return repr(default)
        given = default.model_dump(exclude_unset=True)
        arguments = ", ".join(f"{key}={value!r}" for key, value in given.items())
        return f"{type(default).__name__}({arguments})"


class ShortSignature:
    """A model's `__signature__`, with the names and defaults of its fields alone.

    Pydantic's own spells out every constraint of every field, and fills a screen of `help()`.
    """

    def __get__(self, instance: BaseModel | None, model: type[BaseModel]) -> Signature:
        if instance is not None:  # a callable instance has the signature of its `__call__`
            raise AttributeError("__signature__")
        parameters = [
            Parameter(
                name,
                Parameter.KEYWORD_ONLY,
                default=Parameter.empty if field.is_required() else _Default(field),
            )
            for name, field in fields_in_reading_order(model).items()
        ]
        if model.model_config.get("extra") == "allow":
            parameters.append(Parameter("parameters", Parameter.VAR_KEYWORD))
        return Signature(parameters)
