"""The tutorial's own commands and settings give the output and the figures that it shows."""

import re
import shlex

import pytest
from support import ROOT

PAGE = (ROOT / "docs/tutorial.md").read_text("utf-8")
NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?")
# Other processors and library versions may move the last digits of a solved figure.
TOLERANCE = 1e-3
COST_OF_CAPITAL, PRICE = 0.1, 2_500_000


def numbers(text):
    return [float(found.replace(",", "")) for found in NUMBER.findall(text)]


def commands(block):
    """The arguments of each command in a console block, and the output shown under it."""
    for part in re.split(r"^\$ riskmodels ", block, flags=re.MULTILINE)[1:]:
        command, shown = re.fullmatch(r'((?:"[^"]*"|[^"\n])*)\n(.*)', part, re.DOTALL).groups()
        yield shlex.split(command), shown


def assert_shows(shown, printed):
    """The lines must be the same but for spacing, where a line of dots stands for any lines."""

    def plain(text):
        lines = (" ".join(line.strip("─").split()) for line in text.splitlines())
        return [line for line in lines if line]

    pattern = "".join(
        r"(?:.*\n)*?"
        if line == "..."
        else f"({NUMBER.pattern})".join(map(re.escape, NUMBER.split(line))) + r"\n"
        for line in plain(shown)
    )
    found = re.fullmatch(pattern, "\n".join(plain(printed)) + "\n")
    assert found, f"The tutorial shows\n{shown}\nbut the command printed\n{printed}"
    assert numbers(" ".join(found.groups())) == pytest.approx(numbers(shown), rel=TOLERANCE)


def appraisal(printed):
    """The capital that the layer frees, the yearly saving on it, and the layer's worth."""
    gross_cost, _, gross_capital, net_cost, _, net_capital = numbers(printed)
    freed = gross_capital - net_capital
    return [freed, COST_OF_CAPITAL * freed, gross_cost - net_cost + COST_OF_CAPITAL * freed]


def assert_quotes(prose, figures):
    """Each figure in bold is one of these, rounded."""
    for figure, unit in re.findall(r"\*\*([\d.]+)( million)?\*\*", prose):
        digits, scale = len(figure.partition(".")[2]), 1e6 if unit else 1
        assert figure in [f"{value / scale:.{digits}f}" for value in figures]


@pytest.mark.slow
def test_the_tutorial_can_be_followed(public, cli, tmp_path, monkeypatch):
    (tmp_path / "beMTPL97.csv.gz").symlink_to(public / "belgian_motor/beMTPL97.csv.gz")
    monkeypatch.chdir(tmp_path)
    settings, figures, worths = "", [], []
    for kind, block, prose in re.findall(r"```(\w+)\n(.*?)```(.*?)(?=```|\Z)", PAGE, re.DOTALL):
        if kind == "toml":  # the first replaces what init wrote, and the second adds to it
            settings += block
            (tmp_path / "portfolio.toml").write_text(settings, "utf-8")
        for arguments, shown in commands(block):
            outcome = cli(*arguments)
            assert outcome.status == 0, outcome.err
            assert_shows(shown, outcome.out)
            figures += numbers(outcome.out)
            if shown.startswith("basis"):
                figures += appraisal(outcome.out)
                worths.append(figures[-1])
        assert_quotes(prose, figures)
    assert [worth < PRICE for worth in worths] == [True, True]
