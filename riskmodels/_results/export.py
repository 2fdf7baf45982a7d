"""CSV that a spreadsheet can open safely."""

from pathlib import Path

from riskmodels._database.connection import Connection, identifier, literal
from riskmodels._results.read_only import refuse_inside_runs, tokens_of
from riskmodels.errors import InputError

# A spreadsheet runs a cell that starts with one of these. An apostrophe makes it text.
FORMULA_START = r"^([\s\pZ]*[=+\-@＝＋－＠]|[\t\r\n])"  # noqa: RUF001
NUMBERS_AND_DATES = ("INT", "DECIMAL", "DOUBLE", "FLOAT", "DATE", "TIMESTAMP", "BOOLEAN")


def write_csv(connection: Connection, sql: str, path: Path) -> None:
    """Run the statements, and write the result of the last."""
    refuse_inside_runs(path)
    before, query = _split_last(sql)
    if before:
        connection.execute(before)
    described = connection.execute(f"describe {query}").fetchall()
    columns = []
    for position, (name, kind, *_) in enumerate(described, start=1):
        value = f"#{position}"
        if kind.startswith("DECIMAL"):
            value = rf"regexp_replace({value}::varchar, '(\.\d*[1-9])0+$|\.0+$', '\1')"
        elif kind[-1] in ")]" or not any(word in kind for word in NUMBERS_AND_DATES):
            value = rf"regexp_replace({value}::varchar, {literal(FORMULA_START)}, '''\1')"
        title = name if name[:1].isalnum() or name[:1] == "_" else f"'{name}"
        columns.append(f"{value} as {identifier(title)}")
    connection.execute(
        f"copy (select {', '.join(columns)} from (\n{query}\n)) to {literal(str(path))} (format "
        "csv, header, compression none)"
    )


def _split_last(sql: str) -> tuple[str, str]:
    """The earlier statements, and the last one without a closing semicolon or comment."""
    tokens, data = tokens_of(sql), sql.encode()
    while tokens and tokens[-1][0] == ";":
        tokens.pop()
    if not tokens:
        raise InputError("the query is empty. Give a select statement.")
    start = max((end for text, end in tokens if text == ";"), default=0)
    return data[:start].decode(), data[start : tokens[-1][1]].decode()
