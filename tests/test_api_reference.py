"""Every public name is typed and described, its examples run, and the reference is current."""

import doctest
import inspect
import re
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import pytest
from api_reference import Entry, api_reference, entries, public_modules
from support import ROOT

ENTRIES = {
    f"{entry.module}.{entry.name}": entry
    for module in public_modules()
    for entry in entries(module)
}


def faults(entry):
    if not entry.sections[""]:
        yield "no docstring"
    described = entry.items("Args")
    if inspect.isclass(entry.target):
        described |= entry.items("Attributes")
    else:
        if not entry.result or re.search(r"(^|\| )(typing\.)?Any\b", entry.result):
            yield "no real return type"
        is_told = entry.sections.get("Returns") or entry.sections.get("Yields")
        if not (is_told or entry.is_property or entry.result == "None"):
            yield "result not described"
    yield from (f"{name} not described" for name in entry.parameters if name not in described)
    if entry.definition and not entry.definition.args.kwarg:
        yield from (f"no {name}" for name in entry.items("Args") if name not in entry.parameters)


@pytest.mark.parametrize("name", ENTRIES)
def test_a_public_name_is_typed_and_described(name):
    assert list(faults(ENTRIES[name])) == []


def test_each_kind_of_fault_is_found():
    def vague(horizon) -> Any: ...

    def stale() -> None:
        """Does nothing.

        Args:
            horizon: In years.
        """

    @dataclass
    class Bare:
        rate: float

    assert list(faults(Entry("", "vague", vague))) == [
        "no docstring",
        "no real return type",
        "result not described",
        "horizon not described",
    ]
    assert list(faults(Entry("", "stale", stale))) == ["no horizon"]
    assert list(faults(Entry("", "Bare", Bare))) == ["no docstring", "rate not described"]


@pytest.mark.parametrize(
    "name", [name for name, entry in ENTRIES.items() if ">>>" in (entry.target.__doc__ or "")]
)
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    """An example sees only its module's public names, as after `from module import *`."""
    monkeypatch.chdir(tmp_path)
    entry, module = ENTRIES[name], import_module(ENTRIES[name].module)
    names = {public: getattr(module, public) for public in module.__all__}
    example = doctest.DocTestParser().get_doctest(entry.target.__doc__, names, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_the_reference_is_current():
    assert (ROOT / "docs/api.md").read_text("utf-8") == api_reference(), "run make docs"
