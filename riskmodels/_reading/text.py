"""Turning a text file, however it was saved, into UTF-8 with one kind of line end."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from riskmodels._limits import MAX_LINE_BYTES
from riskmodels.errors import InputError

CHUNK_BYTES = 1 << 20
# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
GUESSED_ENCODING = "cp1252"
# Undecodable bytes become a noncharacter, which no text holds, so that their line can be named.
FAULT, MARK_FAULTS = "\uffff", "riskmodels.mark"
codecs.register_error(MARK_FAULTS, lambda error: (FAULT, getattr(error, "end", 0)))
CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


@dataclass(frozen=True)
class Text:
    path: Path  # UTF-8
    encoding: str  # of the original
    lines: int  # not counting blank ones at the end
    ends_in_newline: bool


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away, if any."""
    for mark, encoding in MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def as_utf8(path: Path, name: str, encoding: str | None, copy: Path) -> Text:
    """Check a file and return it, or a copy at `copy` if DuckDB could not read it as it is."""
    with path.open("rb") as stream:
        marked = marked_encoding(stream.read(4096))
    chosen = marked or encoding or "utf-8"
    if not marked and codecs.lookup(chosen).name in ("utf-16", "utf-32"):
        raise InputError(f"{name}: it is not {encoding} text. Correct encoding, or remove it.")
    if codecs.lookup(chosen).name == "utf-8":
        try:
            text, is_uniform = _scan(path, name, "utf-8")
            if is_uniform:
                return text
        except UnicodeDecodeError:
            if not encoding and not _has_utf8_letters(path):
                chosen = GUESSED_ENCODING
    _transcode(path, name, chosen, copy)
    return _scan(copy, name, chosen)[0]


def line_chunks(path: Path) -> Iterator[bytes]:
    """Whole lines at a time, so that no character or line end is split."""
    with path.open("rb") as stream:
        while chunk := stream.read(CHUNK_BYTES):
            yield chunk + stream.readline(MAX_LINE_BYTES)


def _scan(path: Path, name: str, encoding: str) -> tuple[Text, bool]:
    decoder = codecs.getincrementaldecoder("utf-8")()
    newlines = returns = pairs = 0
    tail = b""
    for chunk in line_chunks(path):
        if found := CONTROL.search(chunk, 0, 4096) or (b"\0" in chunk and CONTROL.search(chunk)):
            line = newlines + chunk.count(b"\n", 0, found.start()) + 1
            raise InputError(
                f"{name}: line {line} holds binary data, not text. Remove it, or export the "
                "records as CSV."
            )
        if not chunk.isascii():
            decoder.decode(chunk)
        newlines += chunk.count(b"\n")
        if b"\r" in chunk:
            returns += chunk.count(b"\r")
            pairs += chunk.count(b"\r\n")
        if len(chunk) - max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) > MAX_LINE_BYTES:
            raise InputError(
                f"{name}: line {newlines + 1} is longer than the limit of {MAX_LINE_BYTES:,} "
                "bytes. Check that the file is delimited text with one record a line."
            )
        tail = (tail + chunk[-4096:])[-4096:]
    decoder.decode(b"", final=True)
    final_newlines = tail[len(tail.rstrip(b"\r\n")) :].count(b"\n")
    text = Text(path, encoding, newlines - final_newlines + 1, final_newlines > 0)
    return text, returns == 0 or returns == pairs == newlines


def _has_utf8_letters(path: Path) -> bool:
    """Whether the first non-ASCII text is UTF-8: then the file is damaged, not a code page."""
    chunk = next((chunk for chunk in line_chunks(path) if not chunk.isascii()), b"")
    valid = len(chunk.decode("utf-8", "ignore").encode()) - len(chunk.decode("ascii", "ignore"))
    return valid > len(chunk) - len(chunk.decode("utf-8", "ignore").encode())


def _transcode(path: Path, name: str, encoding: str, copy: Path) -> None:
    lines = 1
    with (
        path.open(encoding=encoding, errors=MARK_FAULTS, newline=None) as source,
        copy.open("w", encoding="utf-8", newline="\n") as target,
    ):
        while chunk := source.read(CHUNK_BYTES):
            if (place := chunk.find(FAULT)) >= 0:
                line = lines + chunk.count("\n", 0, place)
                raise InputError(
                    f"{name}: line {line} is not valid {encoding} text. The file may be binary, "
                    "be cut short or mix encodings. Export it again as UTF-8, or set encoding."
                )
            lines += chunk.count("\n")
            target.write(chunk)
