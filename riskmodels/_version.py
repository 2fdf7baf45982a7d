"""Which code is running. An edited checkout keeps its version number, so the source decides."""

import hashlib
from functools import cache
from pathlib import Path

import riskmodels
import riskmodels.sql


@cache
def source_digest() -> str:
    package, sql = Path(riskmodels.__file__).parent, Path(riskmodels.sql.__file__).parent
    # An installed package holds these two folders, and a checkout does not.
    files = [
        file
        for pattern in ("*.py", "*.toml", "*.html")
        for file in sorted(package.rglob(pattern))
        if file.relative_to(package).parts[0] not in ("flows", "sql")
    ]
    digest = hashlib.sha256()
    for file in [*files, *sorted(sql.rglob("*.sql"))]:
        digest.update(file.read_bytes())
    return digest.hexdigest()
