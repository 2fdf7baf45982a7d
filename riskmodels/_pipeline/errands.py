"""Sending a job to a worker, and taking back its value, its warnings or its error.

Jobs and values travel as files in the run's scratch folder. So no record passes through a
scheduler or Prefect, and what one worker makes for another never reaches the starting process.
"""

import hashlib
import pickle
import secrets
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from riskmodels._database.connection import plain_faults
from riskmodels._results.manifest import package_versions
from riskmodels._version import source_digest
from riskmodels.errors import InputError

T = TypeVar("T")
Warned = list[tuple[str, type[Warning], str, int]]

OTHER_VERSION = (
    "engine.scheduler: a worker has another version of riskmodels. Install the same on all."
)
# Python catches warnings for the whole process, so a worker's threads take turns at that.
_hearing = threading.Lock()


class Declined(Exception):
    """Why a worker cannot stand in for the starting process, which then does the job itself."""


@dataclass(frozen=True)
class Parcel(Generic[T]):
    """A value in a file. Unpickling runs code, so the file must be just as it was written."""

    path: Path
    sha256: str

    def open(self) -> T:
        data = self.path.read_bytes()
        if hashlib.sha256(data).hexdigest() != self.sha256:
            raise OSError(f"{self.path}: it changed on its way between workers. Run again.")
        value: T = pickle.loads(data)
        return value


def pack(value: T, folder: Path) -> Parcel[T]:
    data, path = pickle.dumps(value), folder / f"{secrets.token_hex(8)}.parcel"
    path.write_bytes(data)
    return Parcel(path, hashlib.sha256(data).hexdigest())


@dataclass(frozen=True)
class Errand:
    """A job, to be called on a worker. `outcome` reads the reply.

    With `versions`, the worker stands in for the starting process: it must have the libraries
    that the manifest will name, and its warnings count as the run's.
    """

    job: Parcel[Callable[[], Any]]
    versions: dict[str, str] | None = None
    source: str = field(default_factory=source_digest)

    def __call__(self) -> bytes:
        warned: Warned = []
        try:
            self._check()
            with _heard(warned) if self.versions else nullcontext(), plain_faults():
                value = self.job.open()()
            return pickle.dumps((pack(value, self.job.path.parent), warned, None))
        except Exception as error:
            return pickle.dumps((None, warned, _portable(error)))

    def _check(self) -> None:
        if self.source != source_digest():
            raise InputError(OTHER_VERSION)
        if not self.job.path.is_file():
            raise InputError(
                f"engine.scheduler: a worker cannot see {self.job.path.parent}. Put output on "
                "storage that all share."
            )
        if theirs := self.versions:
            for name, version in package_versions().items():
                if theirs.get(name, version) != version:
                    raise Declined(f"A worker has {name} {version}, and not {theirs[name]}")


def outcome(reply: bytes) -> Any:
    """The job's value. Its warnings are given here, and its error is raised here."""
    parcel, warned, error = pickle.loads(reply)
    for warning in warned:
        warnings.warn_explicit(*warning)
    if error:
        raise error
    return parcel.open()


@contextmanager
def _heard(warned: Warned) -> Iterator[None]:
    with _hearing, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    warned += [(str(w.message), w.category, w.filename, w.lineno) for w in caught]


def _portable(error: Exception) -> Exception:
    """The error or, if it would not survive pickling, its text. A fault keeps its traceback."""
    told = "".join(traceback.format_exception(error))
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(repr(error))
    if not isinstance(error, InputError | OSError | Declined):
        error.add_note(f"On a worker:\n{told}")
    return error
