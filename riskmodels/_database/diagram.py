"""The SQL graph as a Mermaid diagram. `make docs` writes it into docs/code.md."""

import re
import sys
from pathlib import Path

from riskmodels._database.graph import FOLDERS, in_folder, relations

SHAPES = {"table": "[{}]", "view": "([{}])", "stream": "[/{}/]", None: "{{{{{}}}}}"}


def diagram() -> str:
    """Suspicions are left out: each reads the records, and nothing reads it."""
    lines = ["```mermaid", "flowchart LR"]
    folders = [folder for folder in FOLDERS if folder != "suspicions"]
    for folder in folders:
        lines.append(f'  subgraph in_{folder}["sql/{folder}/"]')
        lines += [f"    {r.name}{SHAPES[r.stored_as].format(r.name)}" for r in in_folder(folder)]
        lines.append("  end")
    lines += [
        f"  {' & '.join(sorted(relation.reads))} --> {name}"
        for name, relation in relations().items()
        if relation.folder in folders
    ]
    return "\n".join([*lines, "```"])


def with_diagram(page: str) -> str:
    return re.sub(r"(?s)```mermaid\n.*?```", lambda _: diagram(), page)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_diagram(path.read_text("utf-8")), "utf-8")
