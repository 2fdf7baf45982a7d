"""Claims that come again in a later file."""

from riskmodels._database.connection import (
    Connection,
    set_variables,
)
from riskmodels._database.graph import build
from riskmodels._reading.load import Loaded
from riskmodels._records.reconcile import (
    located_rows,
)
from riskmodels._settings.stages import ReadingSettings
from riskmodels.errors import InputError


def find_repeated_claims(connection: Connection, settings: ReadingSettings, loaded: Loaded) -> None:
    """Build `repeated_claims`, and stop if there are any and no setting says what they are."""
    rule = settings.claims.repeated_claims if settings.claims else "paid_again"
    extracts = {
        n for n, file in zip(loaded.extracts, loaded.files, strict=True) if not file.repeats
    }
    has_several = rule != "paid_again" and len(extracts) > 1
    if has_several and not loaded.keeps_records:
        raise InputError(
            "claims.query: with several files it must keep the column _record, so that a claim "
            'that is in more than one can be found. Or set repeated_claims = "paid_again" to '
            "count every row."
        )
    set_variables(
        connection,
        {"has_several_claim_files": has_several, "files_restate_claims": rule == "restated"},
    )
    build(connection, "repeated_claims")
    if rule is None and (
        rows := connection.execute("from repeated_claims order by record limit 1").fetchall()
    ):
        (found,) = rows
        row = located_rows(connection, loaded, f"select {found[0]} as record, '' as reason").row(
            0, named=True
        )
        raise InputError(
            f"{row['file']} line {row['line']}: this claim comes again in "
            f"{loaded.files[found[2]].file.name}. "
            'Under [claims], set repeated_claims = "restated" if the later file replaces it, or '
            '"paid_again" if it is a further payment.'
        )
