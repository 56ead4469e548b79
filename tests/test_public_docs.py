"""Everything public explains itself, and the examples in its docstrings run.

Public means the names in the `__all__` of the modules in PUBLIC_MODULES, their methods and
properties, and the classes of spotlab that any of those return or hold as fields. A test's name
holds the defining module, so that `-k scenarios.assets` or `-k Generator` selects some of them.
"""

import dataclasses
import doctest
import inspect
import pydoc
import re
import subprocess
import sys
import typing
from functools import cached_property

import pytest
from pydantic import BaseModel, Field

import spotlab

PUBLIC_MODULES = (spotlab, spotlab.strategies, spotlab.measures, spotlab.uncertainty)
NEED_AN_EXAMPLE = (
    "Generator",
    "Offer",
    "Result",
    "Rules",
    "Scenario",
    "Simulation",
    "clear",
    "compare",
    "load",
    "open_result",
    "save_scenario",
    "simulate",
    "sweep",
)


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith(("spotlab.", __name__))


def full_name(thing):
    return f"{thing.__module__.removeprefix('spotlab.')}.{thing.__qualname__}"


def function_of(member):
    """The function behind a method or a property. None for anything else."""
    if isinstance(member, property):
        member = member.fget
    elif isinstance(member, cached_property):
        member = member.func
    elif isinstance(member, classmethod | staticmethod):
        member = member.__func__
    member = inspect.unwrap(member) if callable(member) else None
    return member if inspect.isfunction(member) and is_ours(member) else None


def methods_of(cls):
    """Public methods and properties, with those inherited from other classes of spotlab."""
    members = {}
    for base in reversed(cls.__mro__):
        members |= vars(base)
    public = (member for name, member in members.items() if not name.startswith("_"))
    return [function for member in public if (function := function_of(member))]


def fields_of(cls):
    if issubclass(cls, BaseModel):
        names = list(cls.model_fields)
    elif dataclasses.is_dataclass(cls):
        names = [field.name for field in dataclasses.fields(cls)]
    else:
        names = list(getattr(cls, "_fields", ()))  # of a named tuple
    return [name for name in names if not name.startswith("_")]


def annotation_of(thing, name):
    try:
        return typing.get_type_hints(thing).get(name)
    except NameError:  # a name that is imported for type checkers alone
        return inspect.get_annotations(thing).get(name)


def classes_in(annotation):
    if typing.get_origin(annotation) is None and inspect.isclass(annotation):
        return [annotation] if is_ours(annotation) else []
    return [cls for part in typing.get_args(annotation) for cls in classes_in(part)]


def reached_from(thing):
    """What a user who holds this class or function can get at next."""
    if not inspect.isclass(thing):
        return classes_in(annotation_of(thing, "return"))
    if issubclass(thing, BaseModel):
        annotations = [field.annotation for field in thing.model_fields.values()]
    else:
        annotations = [annotation_of(thing, name) for name in fields_of(thing)]
    return [*methods_of(thing), *(cls for held in annotations for cls in classes_in(held))]


def public_api():
    """Every public class, function, method and property, by its full name."""
    waiting = [getattr(module, name) for module in PUBLIC_MODULES for name in module.__all__]
    waiting = [thing for thing in waiting if not inspect.ismodule(thing)]
    found = {}
    while waiting:
        thing = waiting.pop()
        if full_name(thing) not in found:
            found[full_name(thing)] = thing
            waiting += reached_from(thing)
    return dict(sorted(found.items()))


def docstring_of(thing):
    """A class needs its own. A method may inherit that of the method which it overrides."""
    if not inspect.isclass(thing):
        return inspect.getdoc(thing) or ""
    written = vars(thing).get("__doc__") or ""
    is_generated = written.startswith(f"{thing.__name__}(")  # by dataclass or NamedTuple
    return "" if is_generated else inspect.cleandoc(written)


def entries(docstring, *headings):
    """The names that have some text after them, under these headings of a docstring."""
    sections = re.findall(rf"^(?:{'|'.join(headings)}):\n((?: .*\n?|\n)+)", docstring, re.MULTILINE)
    entry = r"^    \*{0,2}(\w+)(?: \(.*?\))?:(?: +|\n {5,})\S"
    return set(re.findall(entry, "\n".join(sections), re.MULTILINE))


def arguments_of(function):
    names = inspect.signature(function).parameters
    return [name for name in names if name not in ("self", "cls") and not name.startswith("_")]


def unexplained_in_class(cls):
    fields = fields_of(cls)
    if issubclass(cls, BaseModel):
        return [f"field {name}" for name in fields if not cls.model_fields[name].description]
    docstrings = [docstring_of(base) for base in cls.__mro__ if is_ours(base)]
    if fields:
        explained = entries("\n".join(docstrings), "Attributes", "Args")
        return [f"field {name}" for name in fields if name not in explained]
    if not (constructor := function_of(cls.__init__)):
        return []
    explained = entries("\n".join([*docstrings, docstring_of(constructor)]), "Args")
    return [f"argument {name}" for name in arguments_of(constructor) if name not in explained]


def unexplained(thing):
    """What a class or a function leaves without an explanation."""
    docstring = docstring_of(thing)
    has_summary = docstring and not re.match(r"\w+:\n", docstring)
    missing = [] if has_summary else ["docstring"]
    if inspect.isclass(thing):
        return missing + unexplained_in_class(thing)
    explained = entries(docstring, "Args")
    return missing + [f"argument {name}" for name in arguments_of(thing) if name not in explained]


def failures_of_examples(name, docstring):
    """Doctest's report, which is empty if all examples give what they show."""
    examples = doctest.DocTestParser().get_doctest(docstring, {"spotlab": spotlab}, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    runner.run(examples, out=report.append)
    return "".join(report)


API = public_api()
DOCSTRINGS = {name: docstring_of(thing) for name, thing in API.items()}
DOCSTRINGS |= {module.__name__: docstring_of(module) for module in PUBLIC_MODULES}


@pytest.mark.parametrize("name", API)
def test_it_is_explained(name):
    missing = unexplained(API[name])
    assert not missing, f"{name} lacks: {', '.join(missing)}"


@pytest.mark.parametrize("name", [name for name, text in DOCSTRINGS.items() if ">>>" in text])
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = failures_of_examples(name, DOCSTRINGS[name])
    assert not report, report


@pytest.mark.parametrize("name", [full_name(getattr(spotlab, name)) for name in NEED_AN_EXAMPLE])
def test_it_has_an_example(name):
    assert ">>>" in DOCSTRINGS[name]


def test_the_search_reaches_nested_rules_and_what_results_return():
    names = {thing.__qualname__ for thing in API.values()}
    assert {"Requirement", "ForecastError", "Summary", "Explanation", "Result.plot"} <= names


def test_the_check_finds_what_is_missing():
    def offer(mw, price, *, firm):
        """Make an offer.

        Args:
            mw: Its size.
            price:

        Returns:
            firm: This is no argument's entry.
        """

    @dataclasses.dataclass
    class Award:
        mw: float

    class Rule(BaseModel):
        """A rule."""

        cap: float = Field(default=1.0, description="The cap.")
        floor: float = 0.0

    class Market:
        """A market."""

        def __init__(self, rule): ...

        @property
        def award(self) -> Award | None: ...

    assert unexplained(offer) == ["argument price", "argument firm"]
    assert unexplained(Award) == ["docstring", "field mw"]
    assert unexplained(Rule) == ["field floor"]
    assert unexplained(Market) == ["argument rule"]
    (award,) = reached_from(Market)
    assert unexplained(award) == ["docstring"]
    assert reached_from(award) == [Award]
    assert "Expected" in failures_of_examples("wrong", ">>> 1 + 1\n3")


def test_help_on_a_record_explains_its_fields_and_leaves_out_pydantic():
    shown = pydoc.render_doc(spotlab.Generator, renderer=pydoc.plaintext)
    assert "A dispatchable unit" in "".join(shown.splitlines()[:8])
    assert "max_mw (required): Its highest output, in MW." in shown
    assert "cold_after_h (default 72.0): " in shown
    assert all(f" {name} (" in shown for name in spotlab.Generator.model_fields)
    assert "model_validate" not in shown and "Annotated" not in shown


@pytest.mark.slow
def test_help_and_star_import_need_no_extra():
    script = """
import pydoc, sys
sys.modules.update(pettingzoo=None, gymnasium=None, pypsa=None, solara=None)  # imports now fail
import spotlab
from spotlab import *
assert environment is spotlab.environment
assert "simulate(" in pydoc.render_doc(spotlab, renderer=pydoc.plaintext)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
