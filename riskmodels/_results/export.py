"""CSV that a spreadsheet can open safely."""

from pathlib import Path

from riskmodels._database.connection import Connection, identifier, literal

# A spreadsheet runs a cell that starts with one of these. An apostrophe makes it text.
FORMULA_START = r"^([\s\pZ]*[=+\-@＝＋－＠]|[\t\r\n])"  # noqa: RUF001
NUMBERS_AND_DATES = ("INT", "DECIMAL", "DOUBLE", "FLOAT", "DATE", "TIMESTAMP", "BOOLEAN")


def write_csv(connection: Connection, query: str, path: Path) -> None:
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
