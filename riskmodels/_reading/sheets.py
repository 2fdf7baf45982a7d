"""Choosing the sheets of a workbook that hold the records, and saying which were left out."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from fnmatch import fnmatchcase

from riskmodels._reading.folders import natural_order
from riskmodels._reading.header import column_key, find_header
from riskmodels._reading.likeness import KINDS, are_alike, kind_of
from riskmodels.errors import InputError


@dataclass(frozen=True)
class Preview:
    """A sheet's first and last rows that are not blank."""

    name: str
    head: list[list[str]]
    tail: list[list[str]]
    is_hidden: bool

    def columns(self, wanted: Collection[str]) -> frozenset[str]:
        header = self.head[find_header(self.head, wanted)[0]] if self.head else []
        return frozenset(map(column_key, header)) - {""}

    def continues(self, earlier: "Preview") -> bool:
        """Whether it has no header, and goes on with the rows of the earlier sheet."""
        if not self.head or not earlier.head or len(self.head[0]) > len(earlier.head[0]):
            return False
        first = self.head[0] + [""] * (len(earlier.head[0]) - len(self.head[0]))
        is_repeat = first in earlier.head and first not in earlier.tail
        return not is_repeat and any(
            are_alike(first, row)
            and all(
                kind_of(ours) == kind_of(theirs)
                for ours, theirs in zip(first, row, strict=True)
                if ours and theirs and {kind_of(ours), kind_of(theirs)} & KINDS.keys()
            )
            and 2 * sum(map(bool, first)) >= sum(map(bool, row))
            for row in earlier.tail
        )


def named_sheets(names: list[str], given: list[str], file: str) -> list[str]:
    """Excel allows no * or ? in a sheet's name, so these can only be wildcards."""
    chosen = []
    for pattern in given:
        found = [n for n in names if fnmatchcase(n.strip().casefold(), pattern.strip().casefold())]
        if not found:
            raise InputError(
                f"{file}: there is no sheet {pattern}; the sheets are {', '.join(names)}. Correct "
                'sheet = "..." beside its path.'
            )
        chosen += found
    return list(dict.fromkeys(chosen))


def choose_sheets(
    previews: list[Preview], given: list[str], wanted: Collection[str], file: str
) -> dict[str, bool]:
    """The sheets to read, in order, and whether each continues the one before it."""
    by_name = {preview.name: preview for preview in previews}
    names = named_sheets(list(by_name), given, file) if given else list(by_name)
    named = {name.strip().casefold() for name in given}
    # Each table is a sheet with a header, and those that go on from it.
    tables: list[list[Preview]] = []
    for preview in (by_name[name] for name in names):
        is_named = preview.name.strip().casefold() in named
        has_header = find_header(preview.head, wanted)[1] > 1
        may_continue = tables and not has_header and (is_named or not preview.is_hidden)
        if may_continue and preview.continues(tables[-1][-1]):
            tables[-1].append(preview)
        elif preview.head:
            tables.append([preview])
    if not tables:
        raise InputError(f"{file}: sheet {names[0]} is empty. Export the records again.")
    fitting = [t for t in tables if find_header(t[0].head, wanted)[1] > 1] or tables
    if given:
        best = max(fitting, key=lambda t: find_header(t[0].head, wanted)[1])[0].columns(wanted)
        fitting = [
            t
            for t in tables
            if t[0].name.strip().casefold() in named or t[0].columns(wanted) == best
        ]
    elif not _is_series([table[0] for table in fitting], wanted):
        raise InputError(
            f"{file}: the sheets are {', '.join(names)}. Beside its path, name one with sheet = "
            '"...", several with sheet = ["...", "..."], or all that have the same columns with '
            'sheet = "*".'
        )
    if len(given) < 2:
        fitting.sort(key=lambda table: natural_order(table[0].name))
    return {preview.name: number > 0 for table in fitting for number, preview in enumerate(table)}


def _is_series(sheets: list[Preview], wanted: Collection[str]) -> bool:
    """Sheets such as 2023 and 2024 belong together. Gross and Net, or a copy, must not add up."""
    kinds = {(re.sub(r"\d+", "9", sheet.name.strip()), sheet.columns(wanted)) for sheet in sheets}
    is_doubtful = any(
        sheet.is_hidden or re.search(r"(?i)(\(|\bv|version ?|rev ?)\d", sheet.name)
        for sheet in sheets
    )
    return len(sheets) == 1 or (len(kinds) == 1 and not is_doubtful)


def unread_sheets(
    previews: list[Preview], chosen: Collection[str], *, is_given: bool
) -> tuple[list[str], list[str]]:
    """Those left out that hold anything: first the harmless, then any that may hold records."""
    harmless: list[str] = []
    doubtful: list[str] = []
    read = [preview for preview in previews if preview.name in chosen]
    for preview in previews:
        if preview.head and preview.name not in chosen:
            has_rows = any(are_alike(row, row) for row in preview.head)
            is_doubtful = any(map(preview.continues, read)) or (has_rows and not is_given)
            (doubtful if is_doubtful else harmless).append(preview.name)
    return harmless, doubtful
