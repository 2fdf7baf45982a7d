"""What one policy row stands for, where the names of the columns leave that open."""

import re
from collections.abc import Iterator, Mapping

from riskmodels._cautions import Caution
from riskmodels._database.connection import Connection, first_row, identifier
from riskmodels._database.graph import build
from riskmodels._reading.columns import NEWER_COLUMNS, find_columns, match_columns
from riskmodels._reading.factors import match_factors
from riskmodels._reading.header import column_key
from riskmodels._reading.load import Loaded
from riskmodels._settings.stages import ReadingSettings
from riskmodels._text import counted

# Values alone cannot tell a policy's vehicles from its perils, which are no further exposure.
RISK_NAME = re.compile(
    r"(id|no|num)?(risk|veh|vehicle|car|item|object|unit|site|location|building|property|life|"
    r"reg|registration|plate|licen[cs]eplate|vin|chassis|fahrzeug|kennzeichen|v[eé]hicule|"
    r"veh[ií]culo|veicolo|voertuig|kenteken|immatriculation|matr[ií]cula|targa)"
    r"(reg|registration)?(id|no|nr|num|number|ref|seq|key)?"
)
MEANINGS = {
    "risk_id": "each is a risk with a history of its own",
    "as_at_date": "the last snapshot on or before the valuation date holds",
    "transaction_date": "movements after the valuation date are set aside",
    "cancellation_date": "it ends the term early",
    "outstanding": "it is added to the amount, which must be what has been paid",
    "units": "it is the size of the risk, and claims are in proportion to it",
}


def choose_columns(
    connection: Connection, settings: ReadingSettings, loaded: Loaded, policies: Mapping[str, str]
) -> dict[str, str]:
    """The source's name for each standard column. `policies` has theirs, once they are read."""
    found, source = find_columns(settings, loaded), settings.sources[loaded.name]
    by_year = loaded.name == "policies" and _are_years_of_terms(connection, settings, loaded, found)
    policy_source = settings.policies if loaded.name == "policies" else None
    factors = match_factors(policy_source, loaded, found) if policy_source else {}
    matched = match_columns(settings, loaded, by_year=by_year)
    if loaded.name == "claims" and "risk_id" not in policies:
        matched.pop("risk_id", None)
    elif "risk_id" not in found and "risk_id" not in source.columns:
        spare = [
            column
            for column in loaded.columns
            if column not in found.values()
            and (source.query or all(column in file.columns for file in loaded.files))
        ]
        if loaded.name == "claims":
            risks = [c for c in spare if column_key(c) == column_key(policies["risk_id"])]
        else:
            risks = _risk_columns(connection, loaded, matched, spare)
        if risks:
            matched["risk_id"] = risks[0]
    return matched | factors


def _are_years_of_terms(
    connection: Connection, settings: ReadingSettings, loaded: Loaded, found: Mapping[str, str]
) -> bool:
    """Whether a term's dates come again on a row for each year, with that year's own figures."""
    has_figures = "exposure" in found or ("claim_count" in found and not settings.claims)
    if not has_figures or not {"policy_id", "start_date", "year"} <= found.keys():
        return False
    policy, start, year = (identifier(found[c]) for c in ("policy_id", "start_date", "year"))
    query = f"""select avg(has_several::integer) > 0.1 from (
        select min({year}) < max({year}) as has_several from {loaded.table}
        where {start} is not null group by {policy}, {start}
    )"""
    return bool(first_row(connection, query)[0])


def _risk_columns(
    connection: Connection, loaded: Loaded, matched: Mapping[str, str], spare: list[str]
) -> list[str]:
    """Those named like a risk that tell apart rows of one policy and start, the best first."""
    if "policy_id" not in matched:
        return []
    start = matched.get("year") or matched.get("start_date")
    term = ", ".join(identifier(column) for column in (matched["policy_id"], start) if column)
    told_apart = {
        column: first_row(
            connection,
            f"""select count(*) from (
                select 1 from {loaded.table}
                group by {term}
                having min({identifier(column)}) < max({identifier(column)})
            )""",
        )[0]
        for column in spare
        if RISK_NAME.fullmatch(column_key(column))
    }
    return sorted(filter(told_apart.get, told_apart), key=lambda column: -told_apart[column])


def guessed_risk_column(settings: ReadingSettings, policies: Mapping[str, str]) -> str | None:
    column = policies.get("risk_id")
    is_named = settings.policies and "risk_id" in settings.policies.columns
    return column if column and not is_named and column_key(column) != "riskid" else None


def keep_risks_of_fleets(connection: Connection, column: str) -> Iterator[Caution]:
    """Confine a guessed risk_id to the policies that show it to be one, and say so."""
    build(connection, "fleets")
    connection.execute("update policy_rows set risk_id = null where policy_id not in (from fleets)")
    if count := first_row(connection, "select count(*) from fleets")[0]:
        yield (
            Caution(
                "column_guessed",
                f"policies: column {column} is taken as risk_id in "
                f"{counted(count, 'policy', 'policies')}"
                f" where it tells apart rows that start together, so {MEANINGS['risk_id']}. Under "
                f'[policies], confirm it with columns = {{ risk_id = "{column}" }}, or set it '
                'to "".',
            )
        )


def column_notes(
    settings: ReadingSettings, matched: Mapping[str, Mapping[str, str]]
) -> Iterator[str]:
    """The columns that were taken up without being asked for, and that change the figures."""
    for name, source in settings.sources.items():
        for standard in NEWER_COLUMNS:
            column = matched[name].get(standard, "")
            is_guess = name == "policies" and column_key(column) != column_key(standard)
            if column and standard not in source.columns and not is_guess:
                role = "" if column == standard else f" as {standard},"
                yield (
                    f"{name}: column {column} is used{role} by its name: "
                    f'{MEANINGS[standard]}. To do without, set columns = {{ {standard} = "" }}.'
                )
    if matched["policies"] and not {"year", "start_date"} & matched["policies"].keys():
        yield (
            "policies: there is no year or start_date, so every row is taken as observed in the "
            f"year up to {settings.valuation_date}. If the rows have dates, name them in columns."
        )
    if {"year", "start_date"} <= matched["policies"].keys():
        yield "policies: terms have a row for each year, so each row covers only its own year."
