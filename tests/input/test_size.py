"""Cost follows the occupied cells, and what cannot fit is refused with its cure."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.input.oversized import REQUESTS
from tests.input.subjects import SUBJECTS, assert_same, each, survey


@pytest.fixture(scope="module")
def outcomes():
    if sys.platform != "linux":
        pytest.skip("Only Linux enforces RLIMIT_AS")
    # Each thread of BLAS reserves address space.
    threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], "1")
    printed = subprocess.check_output(
        [sys.executable, "-m", "tests.input.oversized"],
        cwd=Path(__file__).parents[2],
        env=os.environ | threads,
    )
    return json.loads(printed)


@pytest.mark.parametrize("name", REQUESTS)
@pytest.mark.slow
def test_a_request_that_cannot_fit_is_refused_within_2_gb(outcomes, name):
    cure = REQUESTS[name][0]
    assert re.match(f"ValueError: .*{cure}", outcomes[name])


@each(SUBJECTS)
def test_declared_levels_cost_nothing(subject):
    X, y = survey(10)
    declared = X.astype(pd.CategoricalDtype([*"pqrstuvw", *range(10_000)]))
    assert_same(subject.numbers(declared, y, rows=X), subject.numbers(X, y, rows=X))
