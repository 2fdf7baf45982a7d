"""What `--json` prints. docs/runs.md lists the keys, and none may be removed or renamed."""

import json
import math
from decimal import Decimal
from typing import Any


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(_plain(document), indent=2, default=str, allow_nan=False), flush=True)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value


def coded_warnings(manifest: dict[str, Any]) -> list[dict[str, str | None]]:
    """Older runs have no codes."""
    messages = manifest["warnings"]
    codes = manifest.get("warning_codes") or [None] * len(messages)
    return [{"code": code, "message": text} for code, text in zip(codes, messages, strict=True)]
