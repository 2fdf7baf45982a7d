"""What the steps of a run hand to each other."""

from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import polars as pl

from riskmodels._estimation.estimates import Estimates
from riskmodels._projection.book import Book
from riskmodels._records import database
from riskmodels._records.evidence import History
from riskmodels._records.files import InputFile
from riskmodels._records.ingest import Records
from riskmodels._records.shards import MapShards, Shard
from riskmodels._results.reuse import Keys, Reused
from riskmodels._settings import Portfolio
from riskmodels.interest import Curve


@dataclass
class Run:
    portfolio: Portfolio
    run_id: str
    scratch: Path
    force: bool
    make_latest: bool
    map_shards: MapShards

    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    shards: list[Shard] = field(default_factory=list)
    curve: Curve | None = None
    reused: Reused | None = None
    published: Path | None = None
    storing: Future[None] | None = None  # until it is done, the connection is its thread's

    # Each of these is set by one step, and read by later ones.
    connection: database.Connection = field(init=False)
    files: dict[str, list[InputFile]] = field(init=False)
    keys: Keys = field(init=False)
    records: Records = field(init=False)
    history: History = field(init=False)
    estimates: Estimates = field(init=False)
    book: Book = field(init=False)
    by_cell: dict[str, pl.DataFrame] = field(init=False)

    @property
    def folder(self) -> Path:
        """Where the run is built."""
        return self.scratch / "run"

    @property
    def stamp(self) -> tuple[str, date]:
        return self.run_id, self.portfolio.valuation_date

    def connect(self) -> None:
        """Start with an empty database."""
        self.disconnect()
        self.connection = database.connect(self.portfolio.engine, self.scratch / "spill")

    def disconnect(self) -> None:
        while self.storing and not self.storing.done():
            self.connection.interrupt()
            wait([self.storing], timeout=0.05)
        if hasattr(self, "connection"):
            self.connection.close()
