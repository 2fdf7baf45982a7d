"""Comparing two runs in full, however each keeps its per-policy tables."""

from polars.testing import assert_frame_equal

import riskmodels
from riskmodels._results.registry import TABLES
from riskmodels._results.reuse import read_evidence


def assert_same_run(one, other):
    for moment in ("current", "earlier"):
        expected = read_evidence(one, moment)
        assert read_evidence(other, moment).keys() == expected.keys()
        for name, table in read_evidence(other, moment).items():
            assert_frame_equal(table, expected[name], check_exact=True)
    runs = [riskmodels.open_run(folder) for folder in (one, other)]
    assert runs[0].tables == runs[1].tables == sorted(TABLES)
    assert (runs[0].warnings, runs[0].notes) == (runs[1].warnings, runs[1].notes)
    for name, table in TABLES.items():
        frames = [run.table(name).drop("run_id", strict=False) for run in runs]
        in_order = [frame.sort(table.key or frame.columns) for frame in frames]
        assert_frame_equal(*in_order, rel_tol=1e-9, abs_tol=0)
