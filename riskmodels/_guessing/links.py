"""The columns that files share: a claim's policy id is among those of the policies."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from riskmodels._database.connection import Connection, first_row, identifier
from riskmodels._guessing import names
from riskmodels._guessing.profiles import ENOUGH, Column, Extract

MOST_IDS_COMPARED = 6
VALUES_SOUGHT = 500


@dataclass(frozen=True)
class Link:
    """A `share` of the values of `part` are in `whole`, a column of another file."""

    part: Column
    whole: Column
    share: float


def find_links(connection: Connection, extracts: list[Extract]) -> list[Link]:
    links = []
    for one, other in permutations(extracts, 2):
        for whole in _ids(other):
            parts = [part for part in _ids(one) if not _is_by_chance(part, whole)]
            if not parts:
                continue
            value = f"without_leading_zeros(trim({identifier(whole.name)}))"
            connection.execute(
                f"create or replace temp table whole as select {value} as id "
                f"from {other.loaded.table}"
            )
            for part in parts:
                texts = part.texts.drop_nulls().unique(maintain_order=True)
                sought = texts.gather_every(len(texts) // VALUES_SOUGHT + 1).to_list()
                (found,) = first_row(
                    connection,
                    """select count(*) from (select unnest(?) as text)
                    where without_leading_zeros(text) in (from whole)""",
                    [sought],
                )
                if found:
                    links.append(Link(part, whole, found / len(sought)))
    return links


def _ids(extract: Extract) -> list[Column]:
    def is_named(column: Column) -> bool:
        return names.has(column.name, "id|policy") and not column.is_date and not column.is_flag

    found = [c for c in extract.columns if c.distinct and (c.is_code or is_named(c))]
    return sorted(found, key=lambda column: -column.distinct)[:MOST_IDS_COMPARED]


def _is_by_chance(part: Column, whole: Column) -> bool:
    """Any small whole numbers are among ids that run from 1, but only at their low end."""
    if not (part.is_number and whole.is_number) or len(part.values) < ENOUGH:
        return False
    return bool(part.values.max() < np.median(whole.values))
