"""The cost of a model in production: one row's latency, its size, and large inputs."""

import pickle
import tempfile
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.preprocessing import TargetEncoder

import skcontingency as sk

from .measure import measure
from .real.flights import SIX, flights
from .scaling import write_parquet


def _milliseconds(model: Any, row: pd.DataFrame, repeat: int = 50) -> float:
    """Return the least CPU time to transform one row, or else to predict it."""
    method = model.transform if hasattr(model, "transform") else model.predict
    call = partial(method, row)
    return 1000 * min(timeit.repeat(call, timer=process_time, number=1, repeat=repeat))


def _kilobytes(model: Any) -> float:
    return len(pickle.dumps(model)) / 1000


def latency_and_size() -> Iterator[list[str]]:
    yield ["Model", "One row, ms", "Ratio", "Stored, kB", "Without data, kB", "Ratio"]
    frame = flights([*SIX, "arr_delay"]).sample(30_000, random_state=0)
    X, delay = frame[list(SIX)], frame.arr_delay
    late = delay > 15
    peer = TargetEncoder().fit(X, late)
    peer_time, peer_size = _milliseconds(peer, X[:1]), _kilobytes(peer)
    yield ["`TargetEncoder`", f"{peer_time:.2f}", "1", f"{peer_size:,.0f}", "", "1"]
    for kind, y in [
        (sk.EffectEncoder, late),
        (sk.ConditionalPredictor, late),
        (sk.GaloisClassifier, late),
        (sk.EffectRegressor, delay),
        (sk.WilkinsonANOVA, delay),
        (sk.TernaryCorrespondence, None),
        (sk.TuckerThreeMode, None),
        (sk.CarrollChangCP, None),
        (sk.MultipleCorrespondence, None),
        (sk.LatentClassCP, None),
        (sk.NoInteractionFit, None),
    ]:
        model = kind.auto().fit(X, y)
        stripped = model.without_data()
        time, size = _milliseconds(stripped, X[:1]), _kilobytes(stripped)
        yield [
            f"`{kind.__name__}`",
            f"{time:.2f}",
            f"{time / peer_time:.2f}",
            f"{_kilobytes(model):,.0f}",
            f"{size:,.0f}",
            f"{size / peer_size:.1f}",
        ]


def latency_by_levels() -> Iterator[list[str]]:
    yield ["One row, ms", "1,000 levels", "100,000 levels"]
    rng, n_rows = np.random.default_rng(0), 200_000
    y = rng.normal(size=n_rows)
    frames = [
        pd.DataFrame(
            {
                "item": np.arange(n_rows) % n_levels,
                "shop": rng.integers(20, size=n_rows),
                "day": rng.integers(7, size=n_rows),
            }
        ).astype(str)
        for n_levels in (1000, 100_000)
    ]
    for model in [
        TargetEncoder(),
        sk.EffectEncoder(),
        sk.EffectRegressor(),
        sk.WilkinsonANOVA.auto(),
        sk.TernaryCorrespondence.auto(),
        sk.TuckerThreeMode.auto(n_init=1, max_iter=2),
        sk.CarrollChangCP(1, n_init=1, max_iter=2),
        sk.MultipleCorrespondence.auto(),
        sk.LatentClassCP(n_init=1, max_iter=5),
        sk.NoInteractionFit.auto(),
        sk.ConditionalPredictor.auto(),
        sk.GaloisClassifier.auto(),
    ]:
        target = y > 0 if hasattr(model, "predict_proba") else y
        fits = [(clone(model).fit(X, target), X[:1]) for X in frames]
        # The two fits are timed in turn, so that a change of load affects both alike.
        rounds = [[_milliseconds(*fit, repeat=3) for fit in fits] for _ in range(10)]
        times = np.min(rounds, axis=0)
        yield [f"`{type(model).__name__}`", *(f"{time:.2f}" for time in times)]


def _fit_and_transform(folder: str) -> Callable[[], tuple[int, float]]:
    import duckdb

    duckdb.execute("SET enable_progress_bar = false")
    rows = duckdb.read_parquet(f"{folder}/*.parquet")
    model = sk.TernaryCorrespondence.auto().fit(rows)
    features = sk.apply_lazily(model, rows)
    first = features.columns[0]
    ((n_rows, mean_square),) = features.aggregate(
        f'count(*), avg("{first}" * "{first}")'
    ).fetchall()
    # The same mean follows from the levels' coordinates, without reading any row.
    expected = model.masses_[0] @ model.coordinates_[0][:, 0] ** 2
    return lambda: (n_rows, abs(mean_square / expected - 1))


def parquet_transform() -> Iterator[list[str]]:
    yield ["Fit from Parquet, then transform", "Rows", "Time", "MB", "Relative error"]
    with tempfile.TemporaryDirectory() as folder:
        write_parquet(folder)
        result = measure(_fit_and_transform, folder, min_runs=1)
    n_rows, error = result.answer
    cost = f"{result.seconds:.0f} s", f"{result.megabytes:.0f}"
    yield ["DuckDB", f"{n_rows:,}", *cost, f"{error:.0e}"]


STUDIES = {
    "latency": latency_and_size,
    "latency-levels": latency_by_levels,
    "parquet-transform": parquet_transform,
}
