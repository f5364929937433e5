"""Results do not depend on the kernel that BLAS chooses for the processor."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcontingency._core.signs import fix_signs, joint_signs, tied_axes

ROOT = Path(__file__).parents[2]
needs_x86 = pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64"), reason="picks OpenBLAS kernels"
)

# The first axes of "opid" and "species" are tied, and those of "state" are not.
PRINT_UNTIED_AXES = """
import skcontingency as sk
from skcontingency.datasets import load_bird_strikes
table = sk.ContingencyTable.from_records(load_bird_strikes()[0])
model = sk.TernaryCorrespondence().fit(table.margin("state", "opid", "species"))
print(*model.coordinates_[0].ravel())
"""
RUN_THE_MANUAL = """
import doctest
flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
doctest.testfile("docs/decompositions.md", False, optionflags=flags, encoding="utf-8")
"""


def run_with_kernel(kernel, code):
    """Run code in a new process, because OpenBLAS chooses its kernel as it loads."""
    env = os.environ | {"OPENBLAS_CORETYPE": kernel, "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-W", "ignore", "-c", code]
    return subprocess.run(
        command, env=env, cwd=ROOT, text=True, capture_output=True, check=True
    ).stdout


@needs_x86
@pytest.mark.slow
def test_an_untied_axis_has_the_same_sign_with_any_blas():
    first, second = (
        np.array(run_with_kernel(kernel, PRINT_UNTIED_AXES).split(), float)
        for kernel in ("Haswell", "Nehalem")
    )
    assert len(first)
    assert_allclose(first, second, atol=1e-6)


@needs_x86
def test_the_manual_holds_with_any_blas():
    assert run_with_kernel("Nehalem", RUN_THE_MANUAL) == ""


def test_only_positive_neighbours_tie():
    marks = tied_axes(np.array([3, 2, 2 - 1e-12, 1, 0, 0]))
    assert marks.tolist() == [False, True, True, False, False, False]


@pytest.mark.parametrize("seed", range(10))
def test_an_arbitrary_axis_follows_the_others_and_never_leads_them(seed):
    rng = np.random.default_rng(seed)
    factors = list(rng.normal(size=(3, 4, 1)))
    covariances = rng.normal(size=(3, 3))
    covariances += covariances.T
    arbitrary = np.array([[True], [False], [False]])
    signs = np.ravel(
        joint_signs(
            factors,
            [0, 1, 2],
            lambda a, b: covariances[[[a]], b],
            1e-9,
            arbitrary=arbitrary,
        )
    )
    assert signs[1] == fix_signs(factors[1])
    assert signs[1] * signs[2] * covariances[1, 2] > 0
    assert signs[0] * (covariances[0, 1:] @ signs[1:]) > 0
