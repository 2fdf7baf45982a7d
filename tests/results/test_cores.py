import os
import time
import warnings

import pytest

from riskmodels._pipeline.cores import further_cores
from riskmodels.errors import AccuracyWarning


def process_of(cores):
    """The id of the further process, once it takes jobs."""
    for _ in range(600):
        job = cores.start(os.getpid)
        time.sleep(0.1)
        if (found := job()) != os.getpid():
            return found
    raise AssertionError("no job ever left this process")


def test_a_job_has_the_same_value_warnings_and_error_anywhere_and_outlives_its_process():
    with further_cores(2) as cores:
        process_of(cores)
        jobs = [
            cores.start(warnings.warn, "rough", AccuracyWarning),
            cores.start(int, "x"),
            cores.start(divmod, 7, 2),
        ]
        time.sleep(0.2)
        with pytest.warns(AccuracyWarning, match="rough"):
            jobs[0]()
        with pytest.raises(ValueError, match="invalid literal"):
            jobs[1]()
        assert jobs[2]() == (3, 1)

        os.kill(process_of(cores), 9)
        orphan = cores.start(divmod, 9, 2)
        time.sleep(0.2)
        assert orphan() == (4, 1)


def test_no_process_is_left():
    with further_cores(2) as cores:
        other = process_of(cores)
    with pytest.raises(ProcessLookupError):
        os.kill(other, 0)
