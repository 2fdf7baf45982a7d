"""Write the API reference from the docstrings: python tests/api_reference.py docs/api.md

What is public is read from the `__all__` of the package and of each module directly under it.
"""

import ast
import inspect
import pkgutil
import re
import sys
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, is_dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType

import riskmodels

SECTION = re.compile(r"^(Args|Attributes|Returns|Yields|Raises|Examples?):\n", re.MULTILINE)
ITEM = re.compile(r"^\*{0,2}([\w.]+): (.*(?:\n +.*)*)", re.MULTILINE)
HEADINGS = {"Args": "Argument", "Attributes": "Attribute", "Raises": "Raises"}
INTRODUCTION = """# API reference

`make docs` writes this page from the docstrings, whose examples run as tests. The
[glossary](glossary.md) explains the words.

| Type | Meaning |
|---|---|
| `ArrayLike` | A number, a list or a numpy array |
| `Floats`, `Integers` | A numpy array |
| `FloatOrArray` | A float for single numbers, and a numpy array of the same shape for arrays |
| `Law` | A frozen scipy law, such as `scipy.stats.gamma(2, scale=0.5)` |
"""


@dataclass(frozen=True)
class Entry:
    """A public class, function, method or property."""

    module: str
    name: str
    target: object  # for a method or property, its function
    is_property: bool = False

    @cached_property
    def sections(self) -> dict[str, str]:
        """The docstring's sections by title. The opening text has an empty title."""
        text = self.target.__doc__ or ""
        # A dataclass or named tuple with no docstring is given its signature for one.
        text = "" if text.startswith(f"{self.name}(") else inspect.cleandoc(text)
        parts = ["", *SECTION.split(text)]
        return {
            title: textwrap.dedent(body).strip()
            for title, body in zip(parts[::2], parts[1::2], strict=True)
        }

    def items(self, title: str) -> dict[str, str]:
        found = ITEM.findall(self.sections.get(title, ""))
        return {name: " ".join(text.split()) for name, text in found}

    @cached_property
    def definition(self) -> ast.FunctionDef | None:
        """The source of the function or constructor, which keeps the names of type aliases.

        It is None for a class that users do not call, which shows in its private arguments.
        """
        node = _source(self.target)
        if isinstance(node, ast.FunctionDef):
            return node
        for statement in node.body:
            if isinstance(statement, ast.FunctionDef) and statement.name == "__init__":
                is_private = any(name.startswith("_") for name in _parameters(statement))
                return None if is_private else statement
        if not (is_dataclass(self.target) or issubclass(self.target, tuple)):
            return None
        fields = [field for field in node.body if isinstance(field, ast.AnnAssign)]
        if any(field.target.id.startswith("_") for field in fields):
            return None
        is_named = "kw_only=True" in "".join(map(ast.unparse, node.decorator_list))
        listed = ", ".join(["*"] * is_named + [ast.unparse(field) for field in fields])
        return ast.parse(f"def __init__({listed}): ...").body[0]

    @property
    def parameters(self) -> list[str]:
        return _parameters(self.definition) if self.definition else []

    @property
    def result(self) -> str:
        returns = self.definition and self.definition.returns
        return ast.unparse(returns).strip("'") if returns else ""

    @property
    def signature(self) -> str:
        if self.is_property:
            return f"{self.name}: {self.result}"
        if not self.definition:
            bases = [base.__name__ for base in self.target.__bases__ if issubclass(base, Exception)]
            return f"class {self.name}" + (f"({', '.join(bases)})" if bases else "")
        listed = re.sub(r"^(self|cls)\b(, /)?(, )?", "", ast.unparse(self.definition.args))
        listed = re.sub(r"(?<=\S)=(?=\S)", " = ", listed)
        result = "" if inspect.isclass(self.target) else f" -> {self.result}"
        if len(line := f"{self.name}({listed}){result}") <= 100:
            return line
        arguments = re.split(r", (?=\*|\w+:)", listed)
        return f"{self.name}(\n" + "".join(f"    {one},\n" for one in arguments) + f"){result}"


def _source(target: object) -> ast.FunctionDef | ast.ClassDef:
    return ast.parse(textwrap.dedent(inspect.getsource(target))).body[0]


def _parameters(function: ast.FunctionDef) -> list[str]:
    found = (node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg))
    return [name for name in found if name not in ("self", "cls")]


def _is_ours(target: object) -> bool:
    return getattr(target, "__module__", "").partition(".")[0] == riskmodels.__name__


def public_modules() -> list[ModuleType]:
    names = [module.name for module in pkgutil.iter_modules(riskmodels.__path__)]
    modules = [import_module(f"riskmodels.{name}") for name in names if not name.startswith("_")]
    return [module for module in [riskmodels, *modules] if getattr(module, "__all__", None)]


def entries(module: ModuleType) -> Iterator[Entry]:
    for name in module.__all__:
        target = getattr(module, name)
        if inspect.isclass(target) or inspect.isfunction(target):
            yield Entry(module.__name__, name, target)
        if inspect.isclass(target):
            yield from _members(module, name, target)


def _members(module: ModuleType, name: str, owner: type) -> Iterator[Entry]:
    """Our own methods and properties, but for those that a public base class shows."""
    shown = [getattr(module, other) for other in module.__all__ if other != name]
    members = {}
    for base in reversed(owner.__mro__):
        members |= vars(base) if base not in shown else {}
    for key, member in members.items():
        is_property = isinstance(member, property | cached_property)
        for wrapped in ("fget", "func", "__func__"):
            member = getattr(member, wrapped, member)
        if not key.startswith("_") and inspect.isfunction(member) and _is_ours(member):
            yield Entry(module.__name__, f"{name}.{key}", member, is_property)


def _markdown(entry: Entry) -> Iterator[str]:
    yield f"{'####' if '.' in entry.name else '###'} `{entry.name}`"
    yield f"```text\n{entry.signature}\n```"
    for title, body in entry.sections.items():
        if title in HEADINGS:
            rows = (
                f"| `{name}` | " + text.replace("|", r"\|") + " |"
                for name, text in entry.items(title).items()
            )
            meaning = "When" if title == "Raises" else "Meaning"
            yield "\n".join([f"| {HEADINGS[title]} | {meaning} |", "|---|---|", *rows])
        elif title.startswith("Example"):
            for part in body.split("\n\n"):
                yield f"```pycon\n{part}\n```" if part.startswith(">>>") else part
        else:
            yield f"**{title}:** {body}" if title else body


def api_reference() -> str:
    modules = public_modules()
    contents = [
        f"- [`{module.__name__}`](#{module.__name__.replace('.', '')}): "
        + ", ".join(f"`{name}`" for name in module.__all__)
        for module in modules
    ]
    parts = [INTRODUCTION.strip(), "\n".join(contents)]
    for module in modules:
        parts += [f"## `{module.__name__}`", inspect.getdoc(module)]
        parts += [part for entry in entries(module) for part in _markdown(entry)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(api_reference(), encoding="utf-8")
