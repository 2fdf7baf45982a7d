"""Notes and warnings on the sources as a whole."""

from collections.abc import Iterator

import polars as pl

from riskmodels._cautions import Caution
from riskmodels._database.connection import (
    Connection,
    first_row,
)
from riskmodels._reading.header import column_key
from riskmodels._reading.load import Loaded
from riskmodels._reading.remarks import reading_warnings
from riskmodels._reading.text import GUESSED_ENCODING
from riskmodels._records.explain import worth_of
from riskmodels._settings.stages import ReadingSettings
from riskmodels._text import counted

NOTABLE_REJECTED_SHARE = 0.01


def source_notes(
    connection: Connection, settings: ReadingSettings, sources: list[Loaded]
) -> list[str]:
    nil, total = first_row(
        connection,
        """select sum(claims), sum(amount) from (
            select 1 as claims, amount from claims where amount <= 0 union all
            select claim_count, claim_amount from policies where claim_amount <= 0
        )""",
    )
    notes = []
    if total and settings.negative_claims == "net":
        notes.append(
            f"{counted(nil, 'claim')} of zero or less, {total:,.2f} in all, taken off the cost of "
            "the others in their segments."
        )
    elif nil:
        remedy = '. For a net basis, set estimation.negative_claims = "net"'
        left_out = f", which leaves out {total:,.2f}{remedy}" if total else ""
        notes.append(
            f"{counted(nil, 'claim')} of zero or less counted as costing nothing{left_out}."
        )
    files = [file for loaded in sources for file in loaded.files]
    return notes + [
        f"{file.file.name} has the same rows as {file.repeats}, and is not counted again."
        for file in files
        if file.repeats
    ]


def source_warnings(
    settings: ReadingSettings, sources: list[Loaded], reconciliation: pl.DataFrame
) -> Iterator[Caution]:
    for loaded in sources:
        yield from reading_warnings(loaded)
        rows = dict(
            reconciliation.filter(source=loaded.name)
            .group_by("disposition")
            .agg(pl.col("row_count").sum())
            .rows()
        )
        if (share := rows.get("rejected", 0) / max(sum(rows.values()), 1)) > NOTABLE_REJECTED_SHARE:
            money = worth_of(reconciliation.filter(source=loaded.name, disposition="rejected"))
            yield (
                Caution(
                    "rejected_rows",
                    f"{share:.1%} of the rows of {loaded.name}{money} are rejected, and play no "
                    "part in the figures. riskmodels check shows why.",
                )
            )
        guessed = [
            f.file.name for f in loaded.files if f.table.reading.get("encoding") == GUESSED_ENCODING
        ]
        if guessed and not settings.sources[loaded.name].encoding:
            yield (
                Caution(
                    "encoding_guessed",
                    f"{guessed[0]} is not UTF-8, and was read as {GUESSED_ENCODING}. Set "
                    f"{loaded.name}.encoding to confirm or correct that.",
                )
            )
        if (
            settings.claims
            and loaded.name == "policies"
            and "claimcount" in map(column_key, loaded.columns)
        ):
            yield (
                Caution(
                    "column_guessed",
                    "The claim_count column of the policies is not used, since there is a [claims] "
                    "source.",
                )
            )
