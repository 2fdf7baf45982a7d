"""Which of the policies' spare columns could be rating factors, and of which kind."""

from itertools import permutations

import numpy as np
import polars as pl
from numpy.typing import NDArray

from riskmodels._guessing import names
from riskmodels._guessing.mapping import Mapping
from riskmodels._guessing.profiles import Column, share

FEW_LEVELS = 30
LEAST_POLICIES_PER_LEVEL = 3
LONGEST_LABEL = 30  # letters, where there are many labels
LEAST_TELLING_ROWS = 3
OUTCOMES = ("claim_count", "claim_amount")

Flags = NDArray[np.bool_]


def likely_factors(mapping: Mapping, claimants: pl.Series | None) -> dict[str, str]:
    """The kind of each, by its name in the file. `claimants` are the policy ids in the claims."""
    roles = mapping.columns
    has_claim = [roles[role].numbers > 0 for role in OUTCOMES if role in roles]
    if claimants is not None and "policy_id" in roles:
        is_claimant = roles["policy_id"].texts.is_in(claimants.implode())
        has_claim.append(is_claimant.fill_null(False).to_numpy())
    return {
        column.name: "number" if _is_measure(column) else "category"
        for column in mapping.extract.columns
        if column not in roles.values()
        and column.distinct > 1
        and not _is_time(column, roles)
        and not _is_id_or_text(column, roles.get("policy_id"))
        and not _is_named_as_outcome(column)
        and not _is_ratio_of_outcome(column, roles)
        and not any(_gives_away(column, flags) for flags in has_claim)
    }


def _is_measure(column: Column) -> bool:
    """Whether its values are sizes, rather than labels that may be written in digits."""
    if not column.is_number or column.distinct <= 2:
        return False
    texts = column.texts.drop_nulls()
    # Grades such as 1, 2, 3, 4+ would not all be read as numbers.
    if column.distinct <= FEW_LEVELS and len(column.values) < len(texts):
        return False
    if not column.is_whole or names.has(column.name, "measure|money|age|year"):
        return True
    is_named_code = names.has(column.name, "id") and not names.has(column.name, "count")
    widths = texts.str.len_chars()
    is_like_postcode = (
        widths.n_unique() == 1 and widths[0] > 4 and share(column.values % 10 > 0) > 0.5
    )
    is_padded = texts.str.contains(r"^0\d").any()
    return not (
        is_named_code
        or is_like_postcode
        or is_padded
        or names.has(column.name, "place|kind|product")
    )


def _is_time(column: Column, roles: dict[str, Column]) -> bool:
    """Dates, the calendar and the holder's age, which the models follow by themselves."""
    name = column.name
    if column.is_date or names.has(name, "date"):
        return True
    if names.has(name, "thing"):
        return False
    has_age = bool(roles.keys() & {"age", "birth_date"})
    is_own_age = has_age and (name.casefold() == "age" or names.has(name, "holder age"))
    is_calendar = column.is_year and not names.has(name, "place|measure")
    return is_own_age or is_calendar or names.has(name, "birth")


def _is_id_or_text(column: Column, policy_id: Column | None) -> bool:
    name = column.name
    if names.has(name, "remark"):
        return True
    if _is_measure(column) and (not column.is_whole or names.has(name, "measure|money|age")):
        return False
    rows_per_policy = policy_id.rows_per_value if policy_id and policy_id.distinct else 1
    if column.rows_per_value < LEAST_POLICIES_PER_LEVEL * rows_per_policy:
        return column.is_code or not _is_measure(column)
    if column.distinct <= FEW_LEVELS or names.has(name, "place|kind"):
        return False
    is_long = share((column.texts.drop_nulls().str.len_chars() > LONGEST_LABEL).to_numpy()) > 0.5
    return is_long or names.has(name, "text") or (column.is_code and names.has(name, "id"))


def _is_named_as_outcome(column: Column) -> bool:
    """Claims and lapses, and also premiums and exposure, which are no traits of the risk."""
    name = column.name
    if names.has(name, "bonus"):  # a no-claims bonus is known when the term starts
        return False
    is_sum = column.is_money and names.has(name, "paid|expense|exposure|cost")
    return is_sum or names.has(name, "claim|loss|incurred|reserve|cancel|premium|result")


def _is_ratio_of_outcome(column: Column, roles: dict[str, Column]) -> bool:
    """Such as a mean claim or a loss ratio, in a table whose every row may have claims."""
    known = [role for role in (*OUTCOMES, "exposure", "premium") if role in roles]
    for over, under in permutations(known, 2):
        top, bottom = roles[over].numbers, roles[under].numbers
        rows = (top > 0) & (bottom > 0) & (column.numbers > 0)
        if over in OUTCOMES and len(np.unique(column.numbers[rows])) > FEW_LEVELS:
            scale = column.numbers[rows] * bottom[rows] / top[rows]
            if share(np.isclose(scale, np.median(scale), rtol=0.02, atol=0)) > 0.9:
                return True
    return False


def _gives_away(column: Column, has_claim: Flags) -> bool:
    """Whether rows without a claim all have one value, and any other shows that there was one."""
    quiet = column.texts.filter(~has_claim)
    if quiet.is_empty():
        return False
    is_other = column.texts.ne_missing(quiet.mode().sort()[0]).to_numpy()
    telling = int((is_other & has_claim).sum())
    is_chance = telling < LEAST_TELLING_ROWS or share(has_claim) ** telling > 0.01
    return not is_chance and share(has_claim[is_other]) > 0.9 > 9 * share(is_other[~has_claim])
