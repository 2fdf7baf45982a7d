"""The Python in the manual runs, and gives the figures in its comments."""

import ast
import re

import pytest
from support import ROOT

from riskmodels._records.outcomes import REJECTED, SET_ASIDE
from riskmodels._results.dictionary import data_dictionary
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.problems import known_keys
from riskmodels._settings.sections import Scenario

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks_of(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


NOTEBOOK = ROOT / "docs/python.md"  # its blocks follow on from each other
EXAMPLES = {NOTEBOOK.stem: "\n".join(blocks_of(NOTEBOOK))} | {
    f"{page.stem}-{number}": code
    for page in PAGES
    for number, code in enumerate(blocks_of(page))
    if "out/latest" not in code and page != NOTEBOOK
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_give_the_figures_shown(name, tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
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


def test_the_data_dictionary_is_current():
    assert (ROOT / "docs/tables.md").read_text("utf-8") == data_dictionary(), "run make docs"


def test_every_outcome_of_a_row_is_explained():
    page = (ROOT / "docs/records.md").read_text("utf-8")
    lines = {
        outcome: next(
            (line for line in page.splitlines() if line.startswith("|") and f"`{outcome}`" in line),
            "",
        )
        for outcome in SET_ASIDE | REJECTED
    }
    assert [
        outcome
        for outcome, remedy in (SET_ASIDE | REJECTED).items()
        if remedy not in lines[outcome]
    ] == []


def test_every_setting_is_described():
    page = (ROOT / "docs/portfolio.md").read_text("utf-8")
    names = {key.split(".")[-1] for key in known_keys(Portfolio)} | set(Scenario.model_fields)
    assert [name for name in names if not re.search(rf"`\[?{name}\b", page)] == []
