"""Telling someone how a run ended, through Apprise.

A message goes to another system, so it is made only of fixed words, the portfolio file's name, the
valuation date and the run's id. The text of a warning or an error could quote a record.
"""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from riskmodels._cautions import CODES
from riskmodels._pipeline.publish import Blocked
from riskmodels._results.manifest import read_manifest
from riskmodels._settings.portfolio import Portfolio
from riskmodels.errors import AuditError, InputError, ModelError

logger = logging.getLogger("riskmodels")

CAUSES = {
    InputError: "The records or the settings could not be used.",
    ModelError: "A model could not be solved.",
    AuditError: "The results failed their audit.",
    OSError: "A file could not be read or written.",
    Exception: "An unexpected fault stopped it.",
}


class Notifier:
    """Making one checks the address, so that a mistake shows before a run and not after it."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio, settings = portfolio, portfolio.notifications
        self._kinds = settings.on if settings else []
        self._address = _address(settings.url) if settings else None

    @contextmanager
    def on_failure(self) -> Iterator[None]:
        try:
            yield
        except Blocked as blocked:
            lines = ["Nothing was published, as these warnings block:", *_meanings(blocked.codes)]
            # Whoever asked to hear of warnings would want to hear of this one.
            self._send("failure" if "failure" in self._kinds else "warning", "blocked", lines)
            raise
        except Exception as error:
            cause = next(words for kind, words in CAUSES.items() if isinstance(error, kind))
            self._send("failure", "failed", [cause, "The run's own output says more."])
            raise

    def finished(self, folder: Path, *, is_new: bool) -> None:
        if not is_new:
            self._send("success", "unchanged", [f"Nothing has changed since run {folder.name}."])
            return
        codes = list(dict.fromkeys(read_manifest(folder)["warning_codes"]))
        kind = "warning" if codes and "warning" in self._kinds else "success"
        outcome = "published with warnings" if codes else "published"
        self._send(kind, outcome, [f"Run {folder.name}.", *_meanings(codes)])

    def _send(self, kind: str, outcome: str, lines: Sequence[str]) -> None:
        if kind not in self._kinds or not self._address:
            return
        file, day = self._portfolio.file, self._portfolio.valuation_date
        name = f"{file.parent.name}/{file.name}" if file else "the portfolio"
        title = f"riskmodels: {name} at {day}: {outcome}"
        with _without_apprise_logs():
            is_sent = self._address.notify(title=title, body="\n".join(lines), notify_type=kind)
        if not is_sent:
            logger.warning("The notification could not be sent. Check notifications.url.")


def _meanings(codes: Sequence[str]) -> list[str]:
    return [f"{code}: {CODES[code]}" for code in codes]


def _address(variable: str) -> Any:
    if not (url := os.environ.get(variable, "").strip()):
        raise InputError(
            f"notifications.url: the environment variable {variable} is not set. Set it to an "
            "Apprise URL, or remove [notifications]."
        )
    with _without_apprise_logs():
        import apprise  # slow to load, and seldom needed

        address = apprise.Apprise()
        if not address.add(url):
            raise InputError(
                f"notifications.url: {variable} does not hold a URL that Apprise knows."
            )
    return address


@contextmanager
def _without_apprise_logs() -> Iterator[None]:
    """They can quote the URL, which is often a secret."""
    theirs = logging.getLogger("apprise")
    was_disabled, theirs.disabled = theirs.disabled, True
    try:
        yield
    finally:
        theirs.disabled = was_disabled
