"""Pickles that carry a notebook's code to a run. They are never written to a file."""

import io
from typing import Any

import cloudpickle


def pickled(value: Any) -> bytes:
    """A pickle of which each loading is a fresh copy, down to a notebook's classes and globals."""
    with io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    """Leaves out the id by which cloudpickle knows a class that it has seen before.

    With the id, loading would overwrite the notebook's own class with copies of its methods, which
    no longer follow the notebook's globals. All runs in a process would share that class, too.
    """

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if not (isinstance(value, type) and isinstance(reduced, tuple)):
            return reduced
        make, arguments, *state = reduced
        if not make.__name__.startswith("_make_skeleton"):
            return reduced
        *definition, _class_id, extra = arguments
        return make, (*definition, None, extra), *state
