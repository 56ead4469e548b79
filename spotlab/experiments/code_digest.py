"""A digest of the user's code and all that it uses, which is the same in every session."""

import dis
import hashlib
import inspect
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

_SCALARS = (type(None), bool, int, float, complex, str, bytes)


def code_digest(value: Any) -> str:
    """Changes with a value's code, attributes, closure and the globals that it reads.

    Comments, line numbers and file names do not count. Installed packages count by name alone.
    """
    return _Digests().of(value)


def is_installed(value: Any) -> bool:
    """Whether a module, class or function is Python's, spotlab's or an installed package's."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if not name or name == "__main__":
        return False
    if name.partition(".")[0] in (*sys.builtin_module_names, "spotlab"):
        return True
    file = getattr(sys.modules.get(name), "__file__", None)
    return file is not None and file.startswith(_library_folders())


def values_around(function: FunctionType) -> dict[str, Any]:
    """The globals that a function reads, also in its inner functions, and its closure."""
    names = sorted(set(_global_names(function.__code__)) & function.__globals__.keys())
    values = {name: function.__globals__[name] for name in names}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a variable that has no value yet
            values[name] = cell.cell_contents
    return values


class _Digests:
    """Works through values that may refer to each other, each of them once."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, str]] = {}  # holding a value keeps its id from reuse

    def of(self, value: Any) -> str:
        if type(value) in _SCALARS:
            return _sha256(repr(value))
        if id(value) not in self._known:
            self._known[id(value)] = value, "a cycle"
            parts = [self.of(part) for part in self._parts(value)]
            self._known[id(value)] = value, _sha256(" ".join([type(value).__name__, *parts]))
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) is dict:
            return list(value.items())
        if type(value) in (set, frozenset):  # whose order differs from one session to the next
            return sorted(map(self.of, value))
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
        return _code_parts(value) or _object_parts(value)


def _code_parts(value: Any) -> list[Any] | None:
    """What defines a piece of code, or None if the value is data."""
    match value:
        case ModuleType():
            file = None if is_installed(value) else getattr(value, "__file__", None)
            return [value.__name__, Path(file).read_bytes() if file else None]
        case CodeType():
            names = value.co_names, value.co_varnames, value.co_freevars
            return [value.co_code, value.co_exceptiontable, value.co_consts, names]
        case FunctionType():
            return _function_parts(value)
        case type():
            return [value.__module__, value.__qualname__] if is_installed(value) else _class(value)
        case MethodType():
            return [value.__func__, value.__self__]
        case partial():
            return [value.func, value.args, value.keywords]
        case property():
            return [value.fget, value.fset]
        case cached_property():
            return [value.func]
    wrapped = inspect.getattr_static(value, "__wrapped__", None)  # as by staticmethod or cache
    return None if wrapped is None else [value.__wrapped__]


def _function_parts(function: FunctionType) -> list[Any]:
    if not is_installed(function):
        defaults = function.__defaults__, function.__kwdefaults__
        code = function.__name__, function.__code__
        return [code, defaults, values_around(function), vars(function)]
    # A library's decorator or factory may hold the user's function in its closure.
    around = values_around(function) if function.__closure__ else {}
    closure = [around.get(name) for name in function.__code__.co_freevars]
    return [function.__module__, function.__qualname__, closure]


def _class(own_class: type) -> list[Any]:
    members = {
        name: member
        for name, member in sorted(vars(own_class).items())
        if not _is_machinery(name, member)
    }
    if issubclass(own_class, BaseModel):
        for name, field in own_class.model_fields.items():
            members[name] = field.default, field.default_factory
    return [own_class.__name__, own_class.__bases__, members]


def _is_machinery(name: str, member: Any) -> bool:
    """What Python, dataclasses and pydantic add to a class, some of it only once it is used."""
    is_special = name.startswith("__") and not isinstance(member, FunctionType)
    return is_special or name == "_abc_impl" or inspect.ismemberdescriptor(member)


def _object_parts(value: Any) -> list[Any]:
    """An object's class, and the state that a pickle of it would hold."""
    if isinstance(value, Mapping) and not isinstance(value, dict) and is_installed(type(value)):
        return list(value.items())
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # such as an open file, which has no state to compare
        return [type(value)]
    if isinstance(reduced, str):
        return [type(value), reduced]
    return [type(value), *(list(part) if isinstance(part, Iterator) else part for part in reduced)]


def _global_names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


@cache
def _library_folders() -> tuple[str, ...]:
    return sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
