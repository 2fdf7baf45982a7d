"""Showing text and numbers to people. Text from the records is never trusted."""

import difflib
import math
import re
from collections.abc import Sequence

# Control characters steer terminals, and direction marks reorder what follows them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def figure(value: float | None) -> str:
    """At least four significant digits, with thousands grouped."""
    if value is None:
        return "-"
    if isinstance(value, int) or value == 0 or not math.isfinite(value):
        return f"{value:,.0f}"
    if abs(value) < 1e-4:
        return f"{value:.2e}"
    return f"{value:,.{max(3 - math.floor(math.log10(abs(value))), 0)}f}"


def counted(count: int, singular: str, plural: str | None = None) -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def suggest(word: str, known: Sequence[str]) -> str:
    nearest = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.55)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}"
