"""The jobs that have a peer, their targets, and what counts as equal accuracy."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import rand_score

from . import inputs, ours, peers
from .measure import Measure, measure, measure_loglin

Verdict = tuple[bool, str]


def agree(data: Any, our: Any, their: Any, tolerance: float = 1e-8) -> Verdict:
    difference = np.max(np.abs(np.divide(our, their) - 1))
    return difference <= tolerance, f"differ by {difference:.0e}"


def fits_as_well(data: Any, our: float, their: float) -> Verdict:
    return our >= their * (1 - 1e-9), f"explains {our:.6f}, peer {their:.6f}"


def meets_margins(counts: np.ndarray, our: np.ndarray, their: np.ndarray) -> Verdict:
    errors = [
        max(abs((fitted - counts).sum(axis)).max() for axis in range(3))
        for fitted in (our, their)
    ]
    close = np.allclose(our, their, rtol=1e-2)
    evidence = "margins off by {:.0e}, peer {:.0e}".format(*errors)
    return close and errors[0] <= errors[1], evidence


def same_partition(data: Any, our: Any, their: Any) -> Verdict:
    return rand_score(our, their) == 1, f"the same {len(set(our)):,} classes"


@dataclass(frozen=True)
class Job:
    title: str
    make_input: Callable[[], Any]
    ours: Callable[..., Any]
    peers: dict[str, Callable[[Any], Measure]]
    check: Callable[[Any, Any, Any], Verdict]
    target: float


def _python(**contenders: Callable[..., Any]) -> dict[str, Callable[[Any], Measure]]:
    return {name: partial(measure, run) for name, run in contenders.items()}


_million = partial(inputs.records, inputs.LARGE_SHAPE, 10**6)
_cube = partial(inputs.dense_counts, 200)

JOBS = {
    "ternary": Job(
        "Ternary, 1M string records, 300 x 200 x 50",
        partial(inputs.string_frame, (300, 200, 50), 10**6),
        ours.correspondence,
        _python(prince=peers.prince_ca),
        # prince's randomised SVD is approximate.
        partial(agree, tolerance=1e-4),
        60,
    ),
    "dense-tucker": Job(
        "Tucker, rank 5, dense 200^3",
        _cube,
        ours.dense_tucker,
        _python(TensorLy=peers.tensorly_tucker, pyttb=peers.pyttb_tucker),
        fits_as_well,
        3,
    ),
    "dense-cp": Job(
        "CP, rank 4, dense 200^3, 15 iterations",
        _cube,
        ours.dense_cp,
        _python(TensorLy=peers.tensorly_cp, pyttb=peers.pyttb_cp),
        fits_as_well,
        3,
    ),
    "default-cp": Job(
        "The same, but ours stops when it has converged",
        _cube,
        ours.default_cp,
        _python(pyttb=peers.pyttb_cp),
        fits_as_well,
        3,
    ),
    "sparse-cp": Job(
        "CP, rank 5, 1M records, 2000 x 1000 x 500, 20 iterations",
        _million,
        ours.sparse_cp,
        _python(pyttb=peers.pyttb_sparse_cp),
        fits_as_well,
        5,
    ),
    "sparse-tucker": Job(
        "Tucker, rank 5, same records, 3 iterations",
        _million,
        ours.sparse_tucker,
        _python(pyttb=peers.pyttb_sparse_tucker),
        fits_as_well,
        20,
    ),
    "ipfn": Job(
        "No interaction, 100^3",
        partial(inputs.dense_counts, 100),
        ours.no_interaction,
        _python(ipfn=peers.ipfn_fit),
        meets_margins,
        50,
    ),
    "loglin": Job(
        "No interaction, 200^3",
        _cube,
        ours.no_interaction,
        {"R loglin": partial(measure_loglin, eps=1e-4)}
        if shutil.which("Rscript")
        else {},
        meets_margins,
        30,
    ),
    "anova": Job(
        "ANOVA, 50,000 rows, 300 + 100 + 20 levels",
        inputs.experiment,
        ours.anova,
        _python(statsmodels=peers.statsmodels_anova),
        agree,
        100,
    ),
    "galois": Job(
        "Finest Galois partition, 2,000 x 100",
        inputs.binary_table,
        ours.galois,
        _python(concepts=peers.concepts_partition),
        same_partition,
        20,
    ),
}
HEADER = [
    "Job",
    "Peer",
    "Ours",
    "Theirs",
    "Ratio",
    "Target",
    "MB, ours / theirs",
    "Accuracy",
]


def compare(job: Job) -> Iterator[list[str]]:
    """Yield one row for each peer."""
    if not job.peers:
        yield [job.title, "not installed", *[""] * (len(HEADER) - 2)]
        return
    data = job.make_input()
    our = measure(job.ours, data)
    for name, run in job.peers.items():
        their = run(data)
        accurate, evidence = job.check(data, our.answer, their.answer)
        ratio = their.seconds / our.seconds
        yield [
            job.title,
            name,
            f"{our.seconds:.3g} s",
            f"{their.seconds:.3g} s",
            f"{ratio:.{2 if ratio < 1 else 1}f}x",
            f"{job.target}x" + ("" if accurate and ratio >= job.target else ", missed"),
            f"{our.megabytes:.0f} / {their.megabytes:.0f}",
            evidence + ("" if accurate else ": NOT MET"),
        ]
