"""PostgreSQL's infinite dates, which Python lacks. Importing this needs the postgres extra."""

from datetime import UTC, date, datetime
from typing import Any

import psycopg
from psycopg.abc import AdaptContext, Buffer
from psycopg.adapt import Loader

# The year 9999 is an open end, and the year 1 is no plausible date.
ENDS = {
    "date": (date.min, date.max),
    "timestamp": (datetime(1, 1, 1), datetime(9999, 12, 31)),
    "timestamptz": (datetime(1, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC)),
}


class _DateLoader(Loader):
    def __init__(self, oid: int, context: AdaptContext | None = None) -> None:
        super().__init__(oid, context)
        usual = psycopg.adapters.get_loader(oid, self.format)
        assert usual
        self._usual = usual(oid, context)
        self._first, self._last = ENDS[psycopg.adapters.types[oid].name]

    def load(self, data: Buffer) -> Any:
        if data == b"infinity":
            return self._last
        return self._first if data == b"-infinity" else self._usual.load(data)


def accept_infinite_dates(connection: Any) -> None:
    for kind in ENDS:
        connection.adapters.register_loader(kind, _DateLoader)
