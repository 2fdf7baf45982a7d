"""Telling records from prose and titles, by where their dates and numbers lie."""

import re
from collections.abc import Sequence

DATE, NUMBER = "<date>", "<number>"
KINDS = {
    DATE: re.compile(
        r"(\d{1,4}([-/.])\d{1,2}\2\d{1,4}|\d{1,2}[-/. ]*[^\W\d]{3,9}[-/. ]*\d{2,4}"
        r"|(19|20)\d\d[01]\d[0-3]\d)([T :]\d[\d:.+-]* ?[A-Z]{0,3})?"
    ),
    NUMBER: re.compile(r"[-+($€£ ]*\d[\d.,' ]*[-)$€£ ]*"),
}


def kind_of(cell: str) -> str | None:
    """DATE, NUMBER, or the pattern of a code such as K-17. Plain words and blanks have none."""
    cell = cell.strip(' \t\r\n"')
    if len(cell) > 40 or not re.search(r"\d", cell):
        return None
    for kind, pattern in KINDS.items():
        if pattern.fullmatch(cell):
            return kind
    return None if " " in cell else re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell))


def are_alike(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether two rows have a date, or two other values of a kind, in the same places.

    Places count from either end, since a stray delimiter shifts the cells on one side of it.
    With strays on both sides, what is left to go by is the order of the kinds.
    """
    ours, theirs = list(map(kind_of, first)), list(map(kind_of, second))
    fewer, more = sorted(([kind for kind in row if kind] for row in (ours, theirs)), key=len)
    rest = iter(more)
    if DATE in fewer and len(fewer) > 1 + (fewer != more) and all(kind in rest for kind in fewer):
        return True
    pairs = {(i, i) for i in range(min(len(ours), len(theirs)))}
    pairs |= {(len(ours) - 1 - i, len(theirs) - 1 - i) for i, _ in pairs}
    shared = [kind for _, kind in {(i, ours[i]) for i, j in pairs if ours[i] == theirs[j]} if kind]
    clash = any({ours[i], theirs[j]} == {DATE, NUMBER} for i, j in pairs)
    return DATE in shared or (len(shared) > 1 and not clash)
