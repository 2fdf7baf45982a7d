"""Rating factors: columns that the portfolio names, read beside the standard ones.

While a source is parsed, each goes by its kind and its place in the list, as in `number_0`.
"""

import re
from collections.abc import Mapping

from riskmodels._reading.header import column_key
from riskmodels._reading.load import Loaded
from riskmodels._settings.sections import PolicySource
from riskmodels._text import suggest
from riskmodels.errors import InputError

# A model that is given one of these would fit the past perfectly, and say nothing of the future.
NOT_FACTORS = {
    "policy_id": "tells policies apart, and their own claims already count",
    "claim_count": "is what the factors are to predict",
    "claim_amount": "is what the factors are to predict",
}


def is_factor(column: str, kind: str = "number|category") -> bool:
    return bool(re.fullmatch(rf"({kind})_\d+", column))


def value_column(factor: str) -> str:
    """The column of `profiles` that has the factor's values."""
    return f"factor_{factor.partition('_')[2]}"


def match_factors(source: PolicySource, loaded: Loaded, found: Mapping[str, str]) -> dict[str, str]:
    """The source's own name for each factor. `found` has those of the standard columns."""
    by_key = {column_key(column): column for column in loaded.columns}
    matched: dict[str, str] = {}
    for number, (name, kind) in enumerate(source.factors.items()):
        column = by_key.get(column_key(name))
        if not column:
            raise InputError(
                f"{loaded.place}: there is no column {name}, which policies.factors names; "
                + suggest(name, loaded.columns)
            )
        if column in matched.values():
            raise InputError(f"policies.factors: column {column} is named twice. Remove one.")
        for standard, reason in NOT_FACTORS.items():
            if found.get(standard) == column:
                raise InputError(
                    f"policies.factors: column {column} is the {standard}, which {reason}. Remove "
                    "it from the factors."
                )
        for file in () if source.query else loaded.files:
            if column not in file.columns:
                raise InputError(
                    f"{file.file.name}: there is no column {column}, which other files have. Add "
                    "it, combine the names in policies.query, or remove it from policies.factors."
                )
        matched[f"{kind}_{number}"] = column
    return matched
