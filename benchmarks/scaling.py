"""The measurements that have no peer: growth, small fits, and data beyond memory."""

import tempfile
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone

import skcontingency as sk
from skcontingency.datasets import load_hair_eye_color

from . import inputs
from .measure import Measure, measure
from .real.flights import SIX, flights

DECOMPOSITIONS = [sk.TernaryCorrespondence(), sk.TuckerThreeMode(), sk.CarrollChangCP()]
_PARQUET_FILES = 100


def _fit(estimator: Any, data: Any) -> Callable[[], Any]:
    model = clone(estimator).fit(data)
    return lambda: getattr(model, "n_iter_", "")


def _cost(result: Measure) -> list[str]:
    return [f"{result.seconds:.3g} s", f"{result.megabytes:.0f}"]


def large() -> Iterator[list[str]]:
    yield ["Default fit", "Time", "MB", "Iterations"]
    records = inputs.records(inputs.LARGE_SHAPE, 10**6)
    for estimator in DECOMPOSITIONS:
        result = measure(partial(_fit, estimator), records)
        title = f"{estimator}, 1M records, 2000 x 1000 x 500"
        yield [title, *_cost(result), str(result.answer)]
    objects = sparse.random_array((100_000, 200), density=0.05, rng=0).tocsr() > 0
    # An object with no attribute would end the search at once.
    objects = objects[np.diff(objects.indptr) > 0]
    result = measure(partial(_fit, sk.GaloisClassifier()), objects)
    yield ["GaloisClassifier(), 100,000 x 200 at 5%", *_cost(result), ""]


def growth() -> Iterator[list[str]]:
    yield ["Fit", "Input", "Occupied cells", "Time", "MB", "Growth: cells / time / MB"]
    cases = {
        "200,000 records, 600 x 400 x 200": inputs.records((600, 400, 200), 200_000),
        "10x the records": inputs.records((600, 400, 200), 2_000_000),
        "10x the levels of each mode": inputs.records((6000, 4000, 2000), 200_000),
        "100x the levels": inputs.records((60_000, 40_000, 20_000), 200_000),
    }
    fixed = {"n_init": 1, "max_iter": 10, "tol": 0}
    for estimator in [
        sk.TernaryCorrespondence(),
        sk.TuckerThreeMode(**fixed),
        sk.CarrollChangCP(**fixed),
    ]:
        base = None
        for title, records in cases.items():
            result = measure(partial(_fit, estimator), records)
            cells = len(sk.ContingencyTable.from_records(records).to_records()[1])
            figures = np.array([cells, result.seconds, result.megabytes])
            base = figures if base is None else base
            ratios = " / ".join(f"{ratio:.1f}" for ratio in figures / base)
            yield [
                type(estimator).__name__,
                title,
                f"{cells:,}",
                *_cost(result),
                ratios,
            ]


def _fit_flights(estimator: Any, data: tuple[Any, Any]) -> Callable[[], float]:
    """The answer is the fit's own peak in MB, which the interpreter's would hide."""

    def allocated() -> float:
        tracemalloc.start()
        clone(estimator).fit(*data)
        return tracemalloc.get_traced_memory()[1] / 2**20

    clone(estimator).fit(*data)
    return allocated


def growth_on_flights() -> Iterator[list[str]]:
    yield ["Fit", "Time", "MB", "Growth of time", "Growth of MB"]
    frame = flights([*SIX, "arr_delay"])
    samples = frame.sample(frac=0.1, random_state=0), frame
    targets = {
        "none": lambda rows: None,
        "delay": lambda rows: rows.arr_delay,
        "late": lambda rows: rows.arr_delay > 15,
    }
    for estimator, target in [
        (sk.TernaryCorrespondence(4, shrinkage="auto"), "none"),
        (sk.MultipleCorrespondence(8), "none"),
        (sk.LatentClassCP(8), "none"),
        (sk.NoInteractionFit("auto", "auto"), "none"),
        (sk.EffectEncoder(), "delay"),
        (sk.WilkinsonANOVA(shrinkage="auto"), "delay"),
        (sk.ConditionalPredictor(combine="additive", alpha="auto"), "late"),
        (sk.GaloisClassifier(prune=True), "late"),
    ]:
        tenth, whole = (
            measure(
                partial(_fit_flights, estimator),
                (rows[list(SIX)], targets[target](rows)),
            )
            for rows in samples
        )
        yield [
            f"`{estimator}`",
            f"{whole.seconds:.3g} s",
            f"{whole.answer:.0f}",
            f"{whole.seconds / tenth.seconds:.1f}x",
            f"{whole.answer / tenth.answer:.1f}x",
        ]


def small() -> Iterator[list[str]]:
    yield ["One fit on HairEyeColor", "Time"]
    table = load_hair_eye_color()
    for estimator in [
        *DECOMPOSITIONS,
        sk.MultipleCorrespondence(),
        sk.LatentClassCP(),
        sk.NoInteractionFit(),
        sk.ConditionalPredictor(),
    ]:
        times = timeit.repeat(partial(estimator.fit, table), number=1, repeat=20)
        yield [str(estimator), f"{1000 * min(times):.1f} ms"]


def _count_and_fit(engine: str, folder: str) -> Callable[[], Any]:
    if engine == "DuckDB":
        import duckdb

        duckdb.execute("SET enable_progress_bar = false")
        frame = duckdb.read_parquet(f"{folder}/*.parquet")
    else:
        import polars

        frame = polars.scan_parquet(f"{folder}/*.parquet")
    table = sk.ContingencyTable.from_records(frame)
    model = sk.TernaryCorrespondence().fit(table)
    return lambda: (table.total, len(table.to_records()[1]), model.total_inertia_)


def write_parquet(folder: str) -> None:
    """Write 100 million records of three text columns, a million to a file."""
    rng = np.random.default_rng(0)
    population = inputs.string_frame((300, 200, 50), 10**7).astype("category")
    for part in range(_PARQUET_FILES):
        rows = population.take(rng.integers(len(population), size=10**6))
        rows.astype(str).to_parquet(Path(folder, f"{part}.parquet"), index=False)


def parquet() -> Iterator[list[str]]:
    yield [
        "Count from Parquet and fit",
        "Records",
        "Occupied cells",
        "Time",
        "MB",
        "Inertia",
    ]
    with tempfile.TemporaryDirectory() as folder:
        write_parquet(folder)
        for engine in ("DuckDB", "Polars"):
            result = measure(partial(_count_and_fit, engine), folder)
            total, cells, inertia = result.answer
            yield [
                engine,
                f"{total:,.0f}",
                f"{cells:,}",
                *_cost(result),
                f"{inertia:.10f}",
            ]


STUDIES = {
    "growth-flights": growth_on_flights,
    "large": large,
    "growth": growth,
    "small": small,
    "parquet": parquet,
}
