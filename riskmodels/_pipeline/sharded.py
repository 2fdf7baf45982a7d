"""The jobs that take a book from its files to its evidence in shards. Workers can do them all."""

import secrets
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from riskmodels._database.connection import Connection
from riskmodels._evidence import shards
from riskmodels._evidence.counting import History, WholeBook, count_whole_book
from riskmodels._evidence.shards import Shard
from riskmodels._pipeline.errands import Declined, Parcel, pack
from riskmodels._reading.files import InputFile, Inputs, describe
from riskmodels._reading.queries import examine_query
from riskmodels._records.ingest import Account, read_records
from riskmodels._results.parts import write_part
from riskmodels._results.registry import RECORD_TABLES
from riskmodels._settings.sections import Engine
from riskmodels._settings.stages import CountingSettings, ReadingSettings
from riskmodels.errors import InputError


@dataclass(frozen=True)
class Split:
    """A book that has been read as a whole, and whose accepted records wait in shards."""

    account: Account
    whole_book: Parcel[WholeBook]
    shards: Sequence[Shard]


@dataclass(frozen=True)
class Reading:
    """One job, since formats, restatements, rejections and the rating go by the whole book."""

    inputs: Inputs
    settings: ReadingSettings
    counting: CountingSettings
    engine: Engine
    scratch: Path

    def here(self) -> Split:
        (folder := self.scratch / secrets.token_hex(8)).mkdir()
        with closing(read_records(self.inputs, self.settings, self.engine, folder)) as records:
            account = records.account
            whole_book = count_whole_book(records.connection, account.shape, self.counting)
            split = shards.split(records, self.counting, self.engine, folder / "shards")
        return Split(account, pack(whole_book, folder), split)

    def on_a_worker(self) -> Split:
        if not self.engine.scheduler:  # so the worker is on this machine
            return self.here()
        # A query goes by the working directory too, which a worker does not share.
        for name, source in self.settings.sources.items():
            if source.query and self._reads_more(name, source.query):
                raise Declined(f"{name}.query reads more than its source's files")
        inputs = {name: list(map(_as_seen, files)) for name, files in self.inputs.items()}
        return replace(self, inputs=inputs).here()

    def _reads_more(self, name: str, query: str) -> bool:
        try:
            return f"{name}.query" in self.inputs or bool(
                examine_query(query, self.inputs[name][0].base).unseen
            )
        except InputError:
            return True


def _as_seen(file: InputFile) -> InputFile:
    """The file with the stamp that it has on this machine, if its content is the same here."""
    try:
        seen = describe(file.path, file.base)
        with file.path.open("rb") as stream:
            start = stream.read(12)
    except (OSError, InputError):
        raise Declined(f"A worker cannot read {file.path}") from None
    if seen.sha256 != file.sha256:
        raise Declined(f"A worker sees another file at {file.path}")
    if start[8:] == b"DUCK":
        raise Declined(f"{file.name} is a DuckDB file, whose views may read other files")
    return replace(file, stamp=seen.stamp)


def count_shard(
    shard: Shard, whole_book: Parcel[WholeBook], parts: Path, *, has_policy_data: bool
) -> Parcel[History]:
    """The shard's evidence. Its part of each record table goes under `parts`."""

    def keep(connection: Connection) -> None:
        for name in RECORD_TABLES:
            write_part(connection, name, parts, shard.number, is_empty=not has_policy_data)

    return pack(shards.shard_history(shard, whole_book.open(), keep), shard.folder)


def add_up(histories: Sequence[Parcel[History]]) -> History:
    return shards.add_up([history.open() for history in histories])
