"""Matching a source's columns to the standard ones, and checking that enough are there."""

from riskmodels._reading.header import column_key
from riskmodels._reading.load import Loaded
from riskmodels._settings.sections import STANDARD_COLUMNS
from riskmodels._settings.stages import ReadingSettings
from riskmodels._text import suggest
from riskmodels.errors import InputError


def match_columns(settings: ReadingSettings, loaded: Loaded) -> dict[str, str]:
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
    _drop_unused(settings, loaded.name, matched)
    # Claims alone can do without their policy ids, which only tell claims apart.
    if not (settings.policies or source.query) and any(
        matched.get("policy_id") not in file.columns for file in loaded.files
    ):
        matched.pop("policy_id", None)
    _check_required(settings, loaded, matched)
    if not source.query:
        _check_every_file(loaded, matched)
    return matched


def _drop_unused(settings: ReadingSettings, name: str, matched: dict[str, str]) -> None:
    """Dates say more than a year, and a birth date more than an age."""
    if "start_date" in matched or "loss_date" in matched:
        unused = ["year", "exposure"]
    else:
        unused = ["end_date"]
    if name == "policies" and settings.claims:
        unused += ["claim_count", "claim_amount"]
    for column in unused:
        matched.pop(column, None)


def _check_required(settings: ReadingSettings, loaded: Loaded, matched: dict[str, str]) -> None:
    needed: list[tuple[str, ...]]
    if loaded.name == "policies":
        needed = [("policy_id",), ("start_date", "year"), ("end_date", "year")]
        if not settings.claims:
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
