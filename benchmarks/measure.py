"""Time a contender, and take its peak memory, in a process of its own."""

import logging
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import joblib
import numpy as np

_MAX_RUNS = 20
_BUDGET_SECONDS = 10


@dataclass(frozen=True)
class Measure:
    """The best time, the process's peak memory with its input, and the answer."""

    seconds: float
    megabytes: float
    answer: Any


def measure(
    contender: Callable[[Any], Callable[[], Any]], data: Any, min_runs: int = 2
) -> Measure:
    """Run at least twice by default, since the first run also pays for imports."""
    with tempfile.TemporaryDirectory() as folder:
        # Through a pipe, the copies of the input would count in the peak.
        (path,) = joblib.dump(data, Path(folder, "input"))
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(_run, contender, path, min_runs).result()


def _run(
    contender: Callable[[Any], Callable[[], Any]], path: str, min_runs: int
) -> Measure:
    data = joblib.load(path)
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    times: list[float] = []
    while len(times) < min_runs or (
        len(times) < _MAX_RUNS and sum(times) < _BUDGET_SECONDS
    ):
        answer = None
        start = time.perf_counter()
        answer = contender(data)
        times.append(time.perf_counter() - start)
    return Measure(min(times), _peak_megabytes(), answer())


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, getrusage would report the parent's peak if that is higher.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def measure_loglin(counts: np.ndarray, eps: float) -> Measure:
    """Run R's loglin, which times itself so that starting R does not count."""
    with tempfile.TemporaryDirectory() as folder:
        given, fitted = Path(folder, "counts"), Path(folder, "fitted")
        counts.tofile(given)
        script = Path(__file__).with_name("loglin.R")
        command = ["Rscript", script, given, fitted, str(len(counts)), str(eps)]
        runs = [subprocess.check_output(command, text=True).split() for _ in range(2)]
        seconds, megabytes = np.array(runs, float).min(axis=0)
        return Measure(seconds, megabytes, np.fromfile(fitted).reshape(counts.shape))
