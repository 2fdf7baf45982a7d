"""The files under sql/ form one acyclic graph, in which a name has one meaning."""

import re
from collections import Counter
from contextlib import closing
from graphlib import CycleError

import pytest
from support import ROOT, history_of, ingested, write_portfolio

from riskmodels._database import graph
from riskmodels._database.connection import bare_connection, first_row
from riskmodels._database.diagram import with_diagram

INPUTS = {
    "parsed_policies",
    "parsed_claims",
    "markov_cells",
    "renewal_cells",
    "profiles",
    "relativities",
    "own_sizes",
}


def test_each_relation_comes_after_all_that_it_reads():
    seen = set(INPUTS)
    for name, relation in graph.relations().items():
        assert relation.reads, name
        assert relation.reads <= seen, name
        seen.add(name)


def test_what_a_file_reads_is_what_duckdb_parses_it_to_read():
    with closing(bare_connection()) as parser:
        for name, relation in graph.relations().items():
            tree = first_row(parser, "select json_serialize_sql(?)", [relation.query])[0]
            tables = set(re.findall(r'"table_name":"(\w+)"', tree))
            assert relation.reads == tables - set(re.findall(r'"key":"(\w+)"', tree)), name


def test_every_file_is_in_the_graph_under_a_name_of_its_own():
    apart = ("audits", "examples", "macros")  # these read a published run, or no relation
    files = [file for file in (ROOT / "sql").rglob("*.sql") if file.parent.name not in apart]
    assert Counter(file.stem for file in files) == Counter(list(graph.relations()))


def test_no_file_hides_a_relation_behind_a_cte_or_reads_a_mere_query():
    relations = graph.relations()
    for name, relation in relations.items():
        own = set(re.findall(r"(\w+) as (?:not )?(?:materialized )?\(\n", relation.query))
        assert not own & relations.keys(), name
        assert all(relations[read].stored_as for read in relation.reads - INPUTS), name


@pytest.fixture
def files(monkeypatch):
    """A graph of the test's own, by file name."""
    texts = {}
    monkeypatch.setattr(graph, "FOLDERS", ["toy"])
    monkeypatch.setattr(graph, "sql_names", lambda folder: [f"{folder}/{name}" for name in texts])
    monkeypatch.setattr(graph, "read_sql", lambda file: texts[file.split("/")[1]])
    monkeypatch.setattr(graph, "relations", graph.relations.__wrapped__)
    return texts


def test_a_cycle_is_refused(files):
    files |= {"a": "from b", "b": "select * from c where x in (from a)", "c": "select 1 as x"}
    with pytest.raises(CycleError):
        graph.relations()


def test_the_order_follows_from_the_files_and_spent_tables_are_dropped(files):
    files |= {
        "total": "-- stored as: table\nselect sum(x) as x from doubled",
        "doubled": "-- stored as: table\nselect 2 * x as x from numbers",
        "numbers": "-- stored as: view\nselect range as x from range(4)",
        "unused": "-- stored as: table\nfrom numbers",
    }
    with closing(bare_connection()) as connection:
        graph.build(connection, "total")
        assert connection.sql("from total").fetchall() == [(12,)]
        assert connection.sql("show tables").fetchall() == [("total",)]


def test_only_what_publishing_reads_outlives_the_counting(tmp_path):
    with ingested(write_portfolio(tmp_path)) as (connection, portfolio, _):
        history_of(connection, portfolio)
        left = {name for (name,) in connection.sql("show tables").fetchall()}
    assert {"policies", "claims", "policy_periods", "policy_states"} <= left
    assert not left & {"typed_claims", "claim_rows", "claim_gaps", "events"}


def test_the_diagram_is_current():
    page = (ROOT / "docs/code.md").read_text("utf-8")
    assert "--> transitions" in page
    assert page == with_diagram(page), "run make docs"
