"""The Python in the manual runs, and gives the figures in its comments."""

import ast
import re

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    f"{page.stem}-{number}": code
    for page in PAGES
    for number, code in enumerate(
        re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    )
    if "out/latest" not in code
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_give_the_figures_shown(name):
    code, names, found, shown = EXAMPLES[name], {}, [], []
    for statement in ast.parse(code).body:
        figure = re.search(r"  # ([\d.]+)$", code.splitlines()[statement.end_lineno - 1])
        if figure:
            value = eval(ast.unparse(statement), names)
            found.append(f"{value:.{len(figure[1].partition('.')[2])}f}")
            shown.append(figure[1])
        else:
            exec(ast.unparse(statement), names)
    assert shown
    assert found == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
