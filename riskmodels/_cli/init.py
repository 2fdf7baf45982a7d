"""`riskmodels init`."""

import json
import os
import re
import shlex
import tempfile
import textwrap
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from riskmodels._cli.terminal import say
from riskmodels._database.connection import connect, plain_faults
from riskmodels._guessing.book import Guess, guess_book, is_pricing_table
from riskmodels._guessing.mapping import Choice
from riskmodels._guessing.trial import Trial, try_reading
from riskmodels._reading.files import describe
from riskmodels._reading.header import column_key
from riskmodels._results.read_only import refuse_inside_runs
from riskmodels._settings.portfolio import Portfolio, load_portfolio
from riskmodels._settings.sections import STANDARD_COLUMNS, Engine
from riskmodels._text import counted, figure, printable
from riskmodels.errors import InputError

ASSUMPTIONS = """
[assumptions]
horizon_years = 10
interest_rate = 0.0    # annual effective; 0.03 is 3%
claim_inflation = 0.0  # a rate, or "estimate"
"""


def init(options: Namespace) -> None:
    target: Path = options.portfolio_file
    refuse_inside_runs(target)
    if target.exists():
        raise InputError(
            f"{target}: exists already. Remove it, or name another with --portfolio-file."
        )
    for path in [*options.files, target.parent]:
        if not (path.is_dir() if path == target.parent else path.is_file()):
            raise InputError(f"{path}: there is no such file or folder. Check the path.")
    files = [
        replace(describe(path, Path()), name=Path(os.path.relpath(path, target.parent)).as_posix())
        for path in dict.fromkeys(options.files)
    ]
    with (
        plain_faults(),
        tempfile.TemporaryDirectory(prefix="riskmodels-") as scratch,
        closing(connect(Engine(), Path(scratch) / "spill")) as connection,
    ):
        guesses = guess_book(connection, files, options.sheet, Path(scratch))
    valuation_date = options.valuation_date or _nominal_date(guesses)
    text = "\n".join(_lines(guesses, options.valuation_date, options.sheet))
    target.write_text(text + "\n" + ASSUMPTIONS, encoding="utf-8")
    for guess in guesses:
        _show_guess(guess)
    _try(target, guesses, valuation_date or _last_date(guesses))
    say(
        f"Wrote {target}. Check each line marked "
        f"GUESS{'' if valuation_date else ', and set valuation_date'}. Then:"
    )
    say(f"  riskmodels check {shlex.quote(str(target))}")


def _last_date(guesses: list[Guess]) -> date | None:
    return max((g.last_date for g in guesses if g.last_date and not g.left_out), default=None)


def _nominal_date(guesses: list[Guess]) -> date | None:
    """A pricing table states its own exposure, so no choice of year can add cover to it."""
    used = [guess.mapping for guess in guesses if not guess.left_out]
    return date(date.today().year - 1, 12, 31) if all(map(is_pricing_table, used)) else None


def _show_guess(guess: Guess) -> None:
    for path in guess.paths:
        left_out = f" Left out: {guess.left_out}." if guess.left_out else ""
        say(f"{path}: taken to hold {guess.mapping.source}.{left_out}")
    if not guess.left_out:
        for line in _column_lines(guess):
            say(f"  {line}")
        if guess.factors:
            say(f"  Likely rating factors, for you to switch on: {', '.join(guess.factors)}")


def _try(target: Path, guesses: list[Guess], valuation_date: date | None) -> None:
    """Show what the file gives as it was written. It is kept even if that is an error."""
    say()
    if any(guess.missing for guess in guesses if not guess.left_out):
        say("! Not tried: name the columns that are required, or make them with query.", "yellow")
    elif not valuation_date:
        say("! Not tried: the records give no date to try. Pass --valuation-date.", "yellow")
    else:
        try:
            portfolio = load_portfolio(target, valuation_date=valuation_date)
            with tempfile.TemporaryDirectory(prefix="riskmodels-") as scratch:
                _show_trial(try_reading(portfolio, Path(scratch)), portfolio)
        except InputError as error:
            for line in f"! Tried as written, it stops: {error}".splitlines():
                say(line, "yellow")
    say()


def _show_trial(trial: Trial, portfolio: Portfolio) -> None:
    say(f"Tried as written, up to {portfolio.valuation_date}:")
    warnings = list(trial.warnings)
    for (source,), rows in trial.reconciliation.group_by("source", maintain_order=True):
        outcomes = rows.select("row_count", "outcome").iter_rows()
        say(f"  Rows of {source}: {', '.join(f'{n:,} {outcome}' for n, outcome in outcomes)}")
        rejected = rows.filter(disposition="rejected")["row_count"].sum()
        if rejected > portfolio.max_rejected_share * int(rows["row_count"].sum()):
            warnings.append(f"A run would stop: the {source} pass max_rejected_share.")
    unit = "policy-year" if portfolio.policies else "year"
    say(f"  Exposure: {figure(trial.exposure_years)} {unit}s")
    frequency = trial.claim_count / trial.exposure_years if trial.exposure_years else None
    say(f"  Frequency: {figure(frequency)} a {unit}, from {counted(trial.claim_count, 'claim')}")
    if trial.cost is not None and trial.claim_count:
        say(f"  Mean claim: {figure(trial.cost / trial.claim_count)}")
    for warning in warnings:
        say(f"! {warning}", "yellow")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else _quoted(name)


def _comment(text: str) -> Iterator[str]:
    return (f"# {line}" for line in textwrap.wrap(printable(text), 96))


def _lines(guesses: list[Guess], valuation_date: date | None, sheet: str | None) -> Iterator[str]:
    yield (
        "# Written by riskmodels init. Check each line marked GUESS. Paths are relative to this "
        "file."
    )
    yield ""
    if nominal := _nominal_date(guesses):
        yield "# The table has no dates, so its rows are taken to be of the year that ends here."
    else:
        yield (
            "# The last day observed. Too late a date adds cover with no claims, so it is never "
            "inferred."
        )
    if valuation_date:
        yield f"valuation_date = {valuation_date}"
    elif nominal:
        yield f"valuation_date = {nominal}  # GUESS"
    else:
        yield (
            f"# valuation_date = {_last_date(guesses) or 'YYYY-MM-DD'}  # GUESS: the latest in "
            "the records. Correct it, and remove the first #."
        )
    yield 'output = "out"'
    yield "max_rejected_share = 0.05  # above this share of either source's rows, a run stops"
    firsts = {guess.mapping.source: guess.first_date for guess in guesses if not guess.left_out}
    cover, loss = firsts.get("policies"), firsts.get("claims")
    if "policies" not in firsts:
        yield "# observation_start = YYYY-MM-DD  # the first day observed, if before the first loss"
    elif cover and loss and loss - cover > timedelta(days=365):
        yield (
            f"# observation_start = {loss}  # GUESS: the first loss, though cover starts on "
            f"{cover}. Set it if earlier claims are missing."
        )
    for guess in guesses:
        yield ""
        lines = list(_source_lines(guess, sheet))
        if guess.left_out:
            yield from _comment(f"Left out: {guess.left_out}.")
            lines = [f"# {line}".rstrip() for line in lines]
        yield from lines


def _source_lines(guess: Guess, sheet: str | None) -> Iterator[str]:
    source, paths = guess.mapping.source, [_quoted(path) for path in guess.paths]
    yield f"[{source}]"
    listed = paths[0] if len(paths) == 1 else f"[{', '.join(paths)}]"
    yield f"path = {listed}  # GUESS: taken to hold {source}"
    if sheet:
        yield f"sheet = {_quoted(sheet)}"
    if guess.ends_when_next_starts:
        yield "end_date_covered = false  # GUESS: terms end on the day that the next one starts"
    if source == "claims" and len(paths) > 1:
        yield (
            '# repeated_claims = "restated"  # or "paid_again", for a claim that is in several '
            "files"
        )
    if ("start_date", "year") in guess.missing and "claim_count" in guess.mapping.choices:
        numbered = ", _record as policy_id" * (("policy_id",) in guess.missing)
        yield f'# query = "select *{numbered}, YYYY as year from source"  # if all are of one year'
    if guess.date_format:
        yield f"date_format = {_quoted(guess.date_format)}  # GUESS"
    else:
        yield '# date_format = "%d/%m/%Y"  # needed only where the dates are ambiguous'
    if guess.factors:
        yield "# These columns could be rating factors. Keep those that you may use, and that are"
        yield "# known when a term starts. Check their kinds, and remove the first #."
        kinds = (f'{_key(name)} = "{kind}"' for name, kind in guess.factors.items())
        yield f"# factors = {{ {', '.join(kinds)} }}"
    yield ""
    yield f"[{source}.columns]"
    yield from _column_lines(guess)
    used = guess.mapping.columns.values()
    if unused := [column.name for column in guess.mapping.extract.columns if column not in used]:
        yield from _comment(f"Not used: {', '.join(unused)}")


def _column_lines(guess: Guess) -> Iterator[str]:
    mapping = guess.mapping
    used = mapping.columns.values()
    unused = {column_key(c.name) for c in mapping.extract.columns if c not in used}
    for standard in STANDARD_COLUMNS[mapping.source]:
        if choice := mapping.choices.get(standard):
            yield f"{standard} = {_quoted(choice.column.name)}{_mark(standard, choice, guess)}"
        elif column_key(standard) in unused:  # a run would take it by its name
            yield f'{standard} = ""  # GUESS: the column of this name is not used'
    for first, *others in guess.missing:
        instead = "".join(f" (or {other})" for other in others)
        yield f'# {first} = "..."  # required{instead}, and not found'


def _mark(standard: str, choice: Choice, guess: Guess) -> str:
    rivals = [rival for rival in choice.rivals if rival not in guess.mapping.columns.values()]
    if column_key(choice.column.name) == column_key(standard) and not rivals:
        return ""
    return "  # GUESS" + "".join(f", or {_quoted(rival.name)}" for rival in rivals[:3])
