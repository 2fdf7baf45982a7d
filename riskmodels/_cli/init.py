"""`riskmodels init`."""

import json
import os
import shlex
import tempfile
import textwrap
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from datetime import date
from pathlib import Path

from riskmodels._cli.terminal import say
from riskmodels._database.connection import connect
from riskmodels._reading.files import describe
from riskmodels._reading.guess import Guess, guess_extract
from riskmodels._reading.header import column_key
from riskmodels._settings.sections import Engine
from riskmodels._text import printable
from riskmodels.errors import InputError

REQUIRED = {
    "policies": [("policy_id",), ("start_date", "year"), ("end_date", "year")],
    "claims": [("loss_date", "year"), ("amount",)],
}
ASSUMPTIONS = """
[assumptions]
horizon_years = 10
interest_rate = 0.0    # annual effective; 0.03 is 3%
claim_inflation = 0.0  # a rate, or "estimate"
"""


def init(options: Namespace) -> None:
    target: Path = options.portfolio_file
    if target.exists():
        raise InputError(
            f"{target}: exists already. Remove it, or name another with --portfolio-file."
        )
    for path in [*options.files, target.parent]:
        if not (path.is_dir() if path == target.parent else path.is_file()):
            raise InputError(f"{path}: there is no such file or folder. Check the path.")
    with (
        tempfile.TemporaryDirectory(prefix="riskmodels-") as scratch,
        closing(connect(Engine(), Path(scratch) / "spill")) as connection,
    ):
        guesses = {
            os.path.relpath(path, target.parent): guess_extract(
                connection, number, describe(path, Path()), options.sheet, Path(scratch)
            )
            for number, path in enumerate(options.files)
        }
    text = "\n".join(_lines(guesses, options.valuation_date, options.sheet))
    target.write_text(text + "\n" + ASSUMPTIONS, encoding="utf-8")
    for path, guess in guesses.items():
        say(f"{path}: taken to hold {guess.source}.")
    say(
        f"Wrote {target}. Check each line marked "
        f"GUESS{'' if options.valuation_date else ', and set valuation_date'}. Then:"
    )
    say(f"  riskmodels check {shlex.quote(str(target))}")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _lines(
    guesses: dict[str, Guess], valuation_date: date | None, sheet: str | None
) -> Iterator[str]:
    yield (
        "# Written by riskmodels init. Check each line marked GUESS. Paths are relative to this "
        "file."
    )
    yield ""
    yield (
        "# The last day observed. Too late a date adds cover with no claims, so it is never "
        "inferred."
    )
    if valuation_date:
        yield f"valuation_date = {valuation_date}"
    else:
        last = max(
            (guess.last_date for guess in guesses.values() if guess.last_date), default="YYYY-MM-DD"
        )
        yield (
            f"# valuation_date = {last}  # GUESS: the latest in the records. Correct it, and "
            "remove the first #."
        )
    yield 'output = "out"'
    yield "max_rejected_share = 0.05  # above this share of either source's rows, a run stops"
    has_policies = any(guess.source == "policies" for guess in guesses.values())
    if not has_policies:
        yield "# observation_start = YYYY-MM-DD  # the first day observed, if before the first loss"
    for source in ("policies", "claims"):
        if files := {path: guess for path, guess in guesses.items() if guess.source == source}:
            needed = REQUIRED[source] + [("policy_id",)] * (has_policies and source == "claims")
            yield from _source_lines(source, files, needed, sheet)


def _source_lines(
    source: str, files: dict[str, Guess], needed: list[tuple[str, ...]], sheet: str | None
) -> Iterator[str]:
    guess, paths = next(iter(files.values())), [_quoted(Path(path).as_posix()) for path in files]
    yield f"\n[{source}]"
    yield f"path = {paths[0] if len(paths) == 1 else '[' + ', '.join(paths) + ']'}"
    if sheet:
        yield f"sheet = {_quoted(sheet)}"
    if guess.ends_when_next_starts:
        yield "end_date_covered = false  # GUESS: terms end on the day that the next one starts"
    if source == "claims" and len(paths) > 1:
        yield (
            '# repeated_claims = "restated"  # or "paid_again", for a claim that is in several '
            "files"
        )
    yield '# date_format = "%d/%m/%Y"  # needed only where the dates are ambiguous'
    yield f"\n[{source}.columns]"
    for standard, name in guess.columns.items():
        yield (
            f"{standard} = "
            f"{_quoted(name)}{'' if column_key(name) == column_key(standard) else '  # GUESS'}"
        )
    for choices in needed:
        if not guess.columns.keys() & set(choices):
            yield f'# {choices[0]} = "..."  # required, and not found'
    if guess.unused:
        yield from (
            f"# {line}"
            for line in textwrap.wrap(printable(f"Not used: {', '.join(guess.unused)}"), 96)
        )
