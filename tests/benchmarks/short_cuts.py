"""What each short cut in the counting saves: the evidence with it, and with it switched off."""

import sys
import tempfile
import time
from pathlib import Path

from polars.testing import assert_frame_equal

sys.path.insert(0, str(Path(__file__).parent.parent))

from pipeline import make_book
from support import history_of, ingested

from riskmodels._database import graph

# For each: whether its book is of yearly terms, and the edit of one file that switches it off.
SHORT_CUTS = {
    "renewed_terms": (True, "records/renewed_terms", "where not", "where false and not"),
}


def count(book, edit=None):
    """The transitions, and the processor seconds that reading and counting took."""
    read_sql = graph.read_sql
    if edit:
        file, old, new = edit
        assert old in read_sql(file)
        graph.read_sql = lambda name: read_sql(name).replace(old, new if name == file else old)
    graph.relations.cache_clear()
    started = time.process_time()
    with ingested(book / "portfolio.toml") as (connection, portfolio, _):
        transitions = history_of(connection, portfolio).current["transitions"]
    graph.read_sql = read_sql
    return transitions.select("periods", "lapses").sum(), time.process_time() - started


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, (as_terms, *edit) in SHORT_CUTS.items():
            book = make_book(Path(sys.argv[1] if sys.argv[1:] else scratch), 1, as_terms=as_terms)
            (counts, used), (same, unused) = count(book), count(book, edit)
            assert_frame_equal(counts, same)
            print(f"{name}, a million rows: {used:.1f} processor seconds, and {unused:.1f} without")
