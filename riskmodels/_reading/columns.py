"""Matching a source's columns to the standard ones, and checking that enough are there."""

from riskmodels._reading.header import column_key
from riskmodels._reading.load import Loaded
from riskmodels._settings.sections import STANDARD_COLUMNS
from riskmodels._settings.stages import ReadingSettings
from riskmodels._text import suggest
from riskmodels.errors import InputError

# A portfolio may have had columns of these names before they meant anything.
HISTORY_DATES = ("as_at_date", "transaction_date", "cancellation_date")
NEWER_COLUMNS = ("risk_id", *HISTORY_DATES, "outstanding", "units")
# Older files may lack these, since a blank has a meaning of its own.
MAY_BE_ABSENT = {"policies": HISTORY_DATES, "claims": NEWER_COLUMNS}


def match_columns(
    settings: ReadingSettings, loaded: Loaded, *, by_year: bool = False
) -> dict[str, str]:
    """Return the source's own name for each standard column that is used.

    With `by_year`, rows that have both a year and a start date are year rows.
    """
    source, matched = settings.sources[loaded.name], find_columns(settings, loaded)
    _drop_unused(settings, loaded.name, matched, by_year)
    # Claims alone can do without their policy ids, which only tell claims apart.
    if not (settings.policies or source.query) and any(
        matched.get("policy_id") not in file.columns for file in loaded.files
    ):
        matched.pop("policy_id", None)
    _check_required(settings, loaded, matched)
    if not source.query:
        is_partial = any(matched.get("risk_id") not in file.columns for file in loaded.files)
        if is_partial and loaded.name == "policies" and "risk_id" not in source.columns:
            # The files without it would seem to hold further risks.
            matched.pop("risk_id", None)
        _check_every_file(
            loaded, {s: c for s, c in matched.items() if s not in MAY_BE_ABSENT[loaded.name]}
        )
    return matched


def find_columns(settings: ReadingSettings, loaded: Loaded) -> dict[str, str]:
    """Return the source's own name for each standard column that it has."""
    source = settings.sources[loaded.name]
    by_key = {column_key(column): column for column in loaded.columns}
    taken = {column_key(name) for name in source.columns.values()}
    matched = {}
    for standard in STANDARD_COLUMNS[loaded.name]:
        name = source.columns.get(standard)
        if name and column_key(name) not in by_key:
            raise InputError(
                f"{loaded.place}: there is no column {name}, which {loaded.name}.columns."
                f"{standard} names; {suggest(name, loaded.columns)}"
            )
        if name:
            matched[standard] = by_key[column_key(name)]
        # An empty name switches a column off.
        elif name is None and column_key(standard) in by_key.keys() - taken:
            matched[standard] = by_key[column_key(standard)]
    return matched


def _drop_unused(
    settings: ReadingSettings, name: str, matched: dict[str, str], by_year: bool
) -> None:
    """Dates say more than a year, and a birth date more than an age."""
    is_dated = "start_date" in matched or "loss_date" in matched
    unused = ["year", "exposure"] if is_dated and not by_year else []
    if name == "policies" and settings.claims:
        unused += ["claim_count", "claim_amount"]
    for column in unused:
        matched.pop(column, None)


def _check_required(settings: ReadingSettings, loaded: Loaded, matched: dict[str, str]) -> None:
    needed: list[tuple[str, ...]]
    if loaded.name == "policies":
        needed = [("policy_id",), ("start_date", "year"), ("end_date", "year")]
        if not settings.claims:
            named = settings.sources["policies"].columns
            has_size = "exposure" in matched or named.get("units")
            if has_size and not matched.keys() & {"start_date", "end_date", "year"}:
                needed = []  # a pricing table
            elif named.get("policy_id") == "":
                needed.remove(("policy_id",))
            needed.append(("claim_count",))
    elif settings.policies:
        needed = [("policy_id",), ("loss_date", "year"), ("amount",)]
    else:
        needed = [("loss_date", "year"), ("amount",)]
    for choices in needed:
        if not matched.keys() & set(choices):
            other = ", or add a [claims] source" if choices == ("claim_count",) else ""
            raise InputError(
                f"{loaded.place}: there is no {' or '.join(choices)} column. The columns are "
                f"{', '.join(loaded.columns)}. Name the right one under [{loaded.name}] with "
                f'columns = {{ {choices[0]} = "..." }}{other}.'
            )


def _check_every_file(loaded: Loaded, matched: dict[str, str]) -> None:
    """A column that one file lacks would silently read as blank there."""
    for file in loaded.files:
        for standard, column in matched.items():
            if column not in file.columns:
                raise InputError(
                    f"{file.file.name}: there is no column {column}, which other files have. "
                    f"Add it, combine the names in {loaded.name}.query, or set columns = "
                    f'{{ {standard} = "" }} '
                    "to do without it."
                )
