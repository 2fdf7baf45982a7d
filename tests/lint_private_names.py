"""Fail if one package uses another's private names: python tests/lint_private_names.py riskmodels

A name that starts with an underscore belongs to its home: the package, or the top-level module,
that defines it. Modules and packages directly under the root belong to the whole project.

Types are not inferred. So `other._name` passes only if the home alone defines an attribute of that
name, and two homes that reach into their own objects must choose different names.
"""

import ast
import os
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import resolve_name
from pathlib import Path

# The standard library documents these as public.
DOCUMENTED = {"_asdict", "_exit", "_field_defaults", "_fields", "_make", "_replace"}
BY_NAME = {"getattr", "hasattr", "setattr", "delattr"}


@dataclass(frozen=True)
class Module:
    path: Path
    package: str
    home: str
    tree: ast.Module


def is_private(name: str) -> bool:
    return name.startswith("_") and not name.endswith("__") and name != "_"


def read_modules(root: Path) -> dict[str, Module]:
    modules = {}
    for folder, _, files in os.walk(root, followlinks=True):
        package = ".".join(Path(folder).relative_to(root.parent).parts)
        for path in sorted(Path(folder, file) for file in files if file.endswith(".py")):
            name = package if path.stem == "__init__" else f"{package}.{path.stem}"
            home = name if package == root.name else package
            modules[name] = Module(path, package, home, ast.parse(path.read_bytes(), path))
    return modules


def defined_attributes(tree: ast.Module) -> Iterator[str]:
    """The names that a module's classes define, in their bodies or on `self`."""
    for owner in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
        for statement in owner.body:
            match statement:
                case ast.FunctionDef(name=name) | ast.AsyncFunctionDef(name=name):
                    yield name
                case ast.AnnAssign(target=ast.Name(id=name)) | ast.Assign([ast.Name(id=name)]):
                    yield name
        for node in ast.walk(owner):
            match node:
                case ast.Attribute(ast.Name("self" | "cls"), name, ast.Store()):
                    yield name


def imports(module: Module) -> Iterator[tuple[int, str, str, str]]:
    """For each import: its line, what it imports, the name it binds and what that stands for."""
    for node in ast.walk(module.tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                target = alias.name if alias.asname else top
                yield node.lineno, alias.name, alias.asname or top, target
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), module.package)
            for alias in node.names:
                target = f"{source}.{alias.name}"
                yield node.lineno, target, alias.asname or alias.name, target


class Project:
    def __init__(self, root: Path) -> None:
        self.root, self.modules = root.name, read_modules(root)
        self.homes = defaultdict(set)  # of each attribute
        for module in self.modules.values():
            for name in defined_attributes(module.tree):
                self.homes[name].add(module.home)

    def violations(self) -> list[str]:
        return [
            f"{module.path}:{line}: {message}"
            for module in self.modules.values()
            for line, message in sorted(set(self.check(module)))
        ]

    def home_of(self, dotted: str) -> str:
        while dotted not in self.modules and "." in dotted:
            dotted = dotted.rpartition(".")[0]
        return self.modules[dotted].home if dotted in self.modules else dotted

    def check_path(self, module: Module, line: int, dotted: str) -> Iterator[tuple[int, str]]:
        parts = dotted.split(".")
        for n, part in enumerate(parts[1:], 1):
            parent = ".".join(parts[:n])
            is_shared = parent == self.root and f"{parent}.{part}" in self.modules
            home = self.home_of(parent)
            is_inside = module.home == home or (
                home != self.root and module.home.startswith(f"{home}.")
            )
            if is_private(part) and not (is_shared or is_inside or part in DOCUMENTED):
                yield line, f"{parent}.{part} is private to {home}"

    def check_attribute(self, module: Module, line: int, name: str) -> Iterator[tuple[int, str]]:
        if is_private(name) and name not in DOCUMENTED and self.homes[name] != {module.home}:
            others = " and ".join(sorted(self.homes[name] - {module.home})) or "another package"
            yield line, f"{name} is private to {others}"

    def check(self, module: Module) -> Iterator[tuple[int, str]]:
        bound = {}
        for line, dotted, name, target in imports(module):
            bound[name] = target
            yield from self.check_path(module, line, dotted)

        def imported(node: ast.expr) -> str | None:
            """The dotted path of an expression that starts from an imported name."""
            if isinstance(node, ast.Attribute):
                return (start := imported(node.value)) and f"{start}.{node.attr}"
            if isinstance(node, ast.Subscript):
                return imported(node.value)
            return bound.get(node.id) if isinstance(node, ast.Name) else None

        for node in ast.walk(module.tree):
            match node:
                case ast.Attribute(ast.Name("self" | "cls"), name):
                    if module.home not in self.homes[name]:
                        yield from self.check_attribute(module, node.lineno, name)
                case ast.Attribute(attr=name) if is_private(name):
                    if dotted := imported(node):
                        yield from self.check_path(module, node.lineno, dotted)
                    else:
                        yield from self.check_attribute(module, node.lineno, name)
                case ast.Call(ast.Name(function), [_, ast.Constant(str(name)), *_]) if (
                    function in BY_NAME
                ):
                    yield from self.check_attribute(module, node.lineno, name)
                case ast.keyword(str(name)) if self.homes[name]:
                    yield from self.check_attribute(module, node.lineno, name)
                case ast.Constant(str(text)) if re.fullmatch(rf"{self.root}(\.\w+)+", text):
                    yield from self.check_path(module, node.lineno, text)
                case ast.ClassDef(bases=bases):
                    parents = {self.home_of(base) for base in map(imported, bases) if base}
                    for name in filter(is_private, defined_attributes(ast.Module([node], []))):
                        for home in self.homes[name] & parents - {module.home}:
                            yield node.lineno, f"{name} is private to {home}"


def main(root: str) -> int:
    project = Project(Path(root))
    found = project.violations() if project.modules else [f"{root} holds no Python files"]
    print("\n".join(found) or "No package uses another's private names.")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
