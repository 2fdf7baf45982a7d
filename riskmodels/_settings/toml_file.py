"""Reading a portfolio file's TOML, as editors on any system save it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from riskmodels._limits import MAX_PORTFOLIO_BYTES
from riskmodels.errors import InputError


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(_with_forward_slashes(_read_text(path)))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a portfolio file.") from None
    except UnicodeError:
        raise InputError(f"{path}: not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}. Correct that line.") from None


def _read_text(path: Path) -> str:
    with path.open("rb") as stream:
        content = stream.read(MAX_PORTFOLIO_BYTES + 1)
    if len(content) > MAX_PORTFOLIO_BYTES:
        raise InputError(
            f"{path}: too large to be a portfolio file. Give the path of the TOML file."
        )
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    # Text pasted from a document can have no-break spaces around its equals signs.
    text = re.sub(r"(?m)^([\w.]+)[ \xa0]*=[ \xa0]*", r"\1 = ", text)
    return re.sub(r"\r\n?", "\n", text)


def _with_forward_slashes(text: str) -> str:
    """In "data\\new.csv" TOML would see a line break. Paths keep only \\uXXXX and quotes."""
    paths = r'\b(path|output|yield_curve)\s*=\s*(\[[^\]]*\]|".*")'
    backslashes = r'\\\\|\\(?!u[0-9A-Fa-f]{4}|".*")'
    return re.sub(paths, lambda found: re.sub(backslashes, "/", found[0]), text)
