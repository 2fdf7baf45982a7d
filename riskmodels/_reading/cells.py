"""Workbook cells that are not what they seem: merged, uncomputed, half swapped or of mixed type.

Each function takes the text of a column's cells below the header. A value that is not known
becomes a word that no parser accepts, since a blank can mean "still in force".
"""

import polars as pl

FAILED, UNCOMPUTED, MERGED = "#ERROR", "#UNCOMPUTED", "#MERGED"
# These add up over rows, so a cell that spans several must count once.
ADDITIVE = ("amount", "claim_amount", "claim_count", "premium", "exposure", "outstanding")
DATE_CELL = r"^(\d{4})-(\d\d)-(\d\d)( \d\d:\d\d:\d\d.*)$"
DATE_TEXT = r"^\s*(\d{1,2})[-/.](\d{1,2})[-/.]\d{2,4}\b"
SHARE_OF_EARLY_DAYS = 12 / 30.4


def fill_merged(
    body: pl.DataFrame, areas: list[tuple[int, int, int, int]], additive: set[int]
) -> pl.DataFrame:
    """A merged cell holds for each of its rows that has anything else, but in one column only."""
    if not areas:
        return body
    is_used = body.select(pl.any_horizontal(pl.all().is_not_null())).to_series().to_list()
    changes: dict[int, dict[int, str]] = {}
    for top, left, bottom, right in areas:
        if top >= body.height or not 0 <= left < body.width or body[top, left] is None:
            continue
        for column in range(left, min(right + 1, body.width)):
            value = body[top, left] if column == left and column not in additive else MERGED
            rows = range(top + (column == left), min(bottom + 1, body.height))
            changes.setdefault(column, {}).update({row: value for row in rows if is_used[row]})
    return body.with_columns(
        body.to_series(column).scatter(list(values), list(values.values()))
        for column, values in changes.items()
        if values
    )


def unswap_dates(values: pl.Series) -> tuple[pl.Series, str | None]:
    """Undo what Excel does to dates in the other order than its own, and say what was found.

    It turns those up to the 12th into date cells, with day and month swapped, and leaves the
    rest as text. They are swapped back only if chance can hardly explain the pattern.
    """
    cells = values.filter(values.str.contains(DATE_CELL)).unique(maintain_order=True)
    texts = values.filter(values.str.contains(DATE_TEXT)).unique(maintain_order=True)
    if cells.is_empty() or texts.is_empty():
        return values, None
    days, months = (cells.str.extract(DATE_CELL, group).cast(int) for group in (3, 2))
    is_late = any((texts.str.extract(DATE_TEXT, group).cast(int) > 12).all() for group in (1, 2))
    if not is_late or (days > 12).any() or (days == months).all():
        return values, None
    example = cells.filter(days != months)[0][:10]
    swapped = f"{example[:4]}-{example[8:]}-{example[5:7]}"
    found = (
        f"has date cells up to the 12th of a month, and text such as {texts[0]} for later days, "
        "as when a spreadsheet swaps day and month."
    )
    # Many dates on one day of the month, such as the first, are one piece of evidence.
    early, late = days.n_unique(), len(texts)
    chance = SHARE_OF_EARLY_DAYS**early * (1 - SHARE_OF_EARLY_DAYS) ** late
    if min(early, late) < 3 or chance > 1e-4:
        return values, (
            f"{found} The cells are read as they stand, but {example} may be {swapped}. Use the "
            "file that the workbook was made from."
        )
    return (
        values.str.replace(DATE_CELL, "${1}-${3}-${2}${4}"),
        f"{found} They are swapped back: {example} is read as {swapped}.",
    )


def doubtful_number(values: pl.Series, is_number: pl.Series) -> str | None:
    """A text among number cells that reads two ways, where no other text settles it."""
    texts = values.filter(~is_number).str.strip_chars()
    doubtful = texts.filter(texts.str.contains(r"^-?[1-9]\d{0,2}[.,]\d{3}$"))
    if doubtful.is_empty() or texts.str.contains(r"\d\.\d\d?$").any():
        return None
    return str(doubtful[0])
