"""A stopped run ends plainly and leaves nothing, or finishes if it had begun to publish."""

import json
import os
import signal
import sys
import threading
from signal import SIGINT, SIGTERM

import polars as pl
import pytest
from machines import CLAIMS, POLICIES, STAGES, finish
from signalled import ENDLESS, query
from support import ROOT, run_of, write_portfolio

import riskmodels
from riskmodels._pipeline import estimation
from riskmodels._results import store

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and POSIX signals")

BOOK = "book/portfolio.toml"
QUIET = "policy_id,year,claim_count\nA,2024,0\n"  # nothing to fit, so a run is quick
RUN, DIRECT = ["run", BOOK], ["run", BOOK, "--direct"]
BEFORE_THE_POINT = "riskmodels._pipeline.publish:write_manifest"
PAST_THE_POINT = "riskmodels._results.store:adopt"
TOO_LATE = "! The signal came too late to stop the run, which is published."


def outcomes(machine, *cases):
    keys = ("arguments", "at", "signal", "work")
    given = [json.dumps(dict(zip(keys, case, strict=True))) for case in cases]
    status, out, err = finish(machine.start(ROOT / "tests/signalled.py", *given))
    assert status == 0, err
    return list(map(json.loads, out))


def assert_all_stop(machine, *cases):
    for case, outcome in zip(cases, outcomes(machine, *cases), strict=True):
        plain = {"status": 128 + case[2], "out": "", "err": ["error: interrupted"], "left": []}
        assert outcome == plain, case


def assert_published(output):
    [folder] = (output / "runs").iterdir()
    assert (output / "latest").resolve() == folder
    assert set(pl.read_parquet(output / "history.parquet")["run_id"]) <= {folder.name}
    return folder


def small_book(machine, **sections):
    write_portfolio(
        machine.folder / "book", POLICIES, CLAIMS, assumptions="horizon_years = 1", **sections
    )
    return machine.folder / "book/out"


def quiet_book(folder):
    return write_portfolio(folder / "book", QUIET, None)


def states(machine):
    return machine.history(
        "select state.name, state.message from flow_run as run join flow_run_state as state "
        "on run.state_id = state.id where parent_task_run_id is null order by run.created"
    )


@pytest.mark.slow
def test_a_signal_in_each_step(machine):
    first = run_of(quiet_book(machine.folder))
    # New assumptions, so that the later steps are reached quickly, on the first run's evidence.
    write_portfolio(machine.folder / "book", QUIET, None, assumptions="horizon_years = 1")
    steps = [(stage, step) for stage in STAGES for step in STAGES[stage]]
    works, cases = ["query", "numpy", "swallow"], []
    for n, (stage, step) in enumerate(steps):
        arguments = [*DIRECT, "--force"] if stage == "ingest" else DIRECT
        cases.append((arguments, step, [SIGINT, SIGTERM][n % 2], works[n % 3]))
    assert_all_stop(machine, *cases)
    assert assert_published(machine.folder / "book/out") == first


@pytest.mark.slow
def test_a_signal_at_other_moments(machine):
    output = quiet_book(machine.folder).with_name("out")
    reading = "riskmodels._api.checking:read_records"
    assert_all_stop(
        machine,
        (DIRECT, "import riskmodels._cli.terminal", SIGTERM, "pause"),
        (DIRECT, "read records", SIGTERM, "deaf"),
        (DIRECT, BEFORE_THE_POINT, SIGTERM, "swallow"),
        (["check", BOOK], reading, SIGTERM, "query"),
    )
    assert not store.list_runs(output)

    [late] = outcomes(machine, (DIRECT, PAST_THE_POINT, SIGTERM, "pause"))
    assert (late["status"], late["err"], late["left"]) == (0, [TOO_LATE], [])
    assert "Tables and report.html" in late["out"]
    assert_published(output)
    assert_all_stop(machine, (["query", BOOK, ENDLESS], "duckdb:connect", SIGINT, "none"))

    dates = [*DIRECT, "--valuation-date", "2025-06-30,2025-12-31"]
    [between] = outcomes(machine, (dates, PAST_THE_POINT, SIGINT, "pause"))
    _, (first, _) = store.list_runs(output)
    assert between["status"] == 130
    assert between["err"] == [f"error: interrupted after publishing {first.name}"]


@pytest.mark.slow
def test_a_signal_through_prefect_and_dask(machine):
    output = small_book(machine, engine="workers = 1")
    # The signal comes while the worker reads the records.
    assert_all_stop(machine, (RUN, "riskmodels._pipeline.errands:pack", SIGINT, "none"))
    quiet_book(machine.folder)
    assert_all_stop(machine, (RUN, "read records", SIGTERM, "query"))
    assert not store.list_runs(output)

    [late] = outcomes(machine, (RUN, PAST_THE_POINT, SIGTERM, "pause"))
    assert (late["status"], late["err"], late["left"]) == (0, [TOO_LATE], [])
    assert_published(output)
    assert [name for name, _ in states(machine)] == ["Crashed", "Crashed", "Completed"]


@pytest.mark.slow
def test_cancelling_on_either_side_of_the_point_of_publishing(machine):
    output = small_book(machine)
    [early] = outcomes(machine, (RUN, BEFORE_THE_POINT, 0, "cancel"))
    [late] = outcomes(machine, (RUN, PAST_THE_POINT, 0, "cancel"))
    [again] = outcomes(machine, (RUN, "nowhere", 0, "none"))
    cancelled = "It was cancelled in Prefect, and nothing was published."
    assert (early["status"], early["left"]) == (1, [])
    assert early["err"] == [f"error: valuation at 2024-12-31: {cancelled}"]
    assert (late["status"], late["err"], again["status"]) == (0, [], 0)

    folder = assert_published(output)
    ending = f"{folder}, with 1 warning: thin_data"
    assert states(machine) == [
        ("Cancelled", cancelled),
        ("Warned", f"Valuation at 2024-12-31: published {ending}"),
        ("Unchanged", f"Valuation at 2024-12-31: nothing has changed since {ending}"),
    ]


@pytest.fixture
def own_handlers():
    """A caller whose handler for SIGTERM exits, and who must get both handlers back."""
    own = {SIGINT: signal.default_int_handler, SIGTERM: lambda *_: sys.exit(7)}
    before = {number: signal.signal(number, handler) for number, handler in own.items()}
    yield
    assert {number: signal.signal(number, handler) for number, handler in before.items()} == own


@pytest.mark.usefixtures("own_handlers")
@pytest.mark.parametrize(("number", "raised"), [(SIGINT, KeyboardInterrupt), (SIGTERM, SystemExit)])
@pytest.mark.slow
def test_python_gets_what_its_own_handler_raises(tmp_path, monkeypatch, number, raised):
    def busy(*_):
        threading.Timer(0.1, os.kill, [os.getpid(), number]).start()
        # Only the command can interrupt an endless query, so here each must end.
        while True:
            query("select sum(hash(range)) from range(100000000)")

    monkeypatch.setattr(estimation, "estimate", busy)
    with pytest.raises(raised):
        riskmodels.run(riskmodels.Portfolio.from_file(quiet_book(tmp_path)))
    assert not list(tmp_path.glob("book/out/*/*"))


@pytest.mark.usefixtures("own_handlers")
def test_python_finishes_publishing_before_it_is_interrupted(tmp_path, monkeypatch):
    def adopt(*arguments, real=store.adopt, **options):
        signal.raise_signal(SIGINT)
        return real(*arguments, **options)

    monkeypatch.setattr(store, "adopt", adopt)
    with pytest.raises(KeyboardInterrupt) as stop:
        riskmodels.run(riskmodels.Portfolio.from_file(quiet_book(tmp_path)))
    assert str(assert_published(tmp_path / "book/out")) in stop.value.__notes__[0]
