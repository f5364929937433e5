"""The real engines of lazy frames, started once, on loopback."""

import importlib
import os
import shutil
import sys

import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest


@pytest.fixture(scope="session")
def dask_client():
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture(scope="session")
def dd(dask_client):
    return importlib.import_module("dask.dataframe")


@pytest.fixture(scope="session")
def spark():
    if not os.environ.get("SKCONTINGENCY_REQUIRE_SPARK"):
        pytest.importorskip("pyspark", reason="PySpark is not installed")
        if not shutil.which("java"):
            pytest.skip("Spark needs Java")
    from pyspark.sql import SparkSession

    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "UTC",
    }
    session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    yield session
    session.stop()


@pytest.fixture(scope="session", params=["polars", "duckdb", "dask", "spark"])
def scan(request, tmp_path_factory):
    """Return a function that stores a table in two files and opens it lazily."""
    opener = {
        "polars": lambda path: pl.scan_parquet(f"{path}/*.parquet"),
        "duckdb": lambda path: duckdb.read_parquet(f"{path}/*.parquet"),
        "dask": lambda path: request.getfixturevalue("dd").read_parquet(
            path, dtype_backend="pyarrow"
        ),
        "spark": lambda path: request.getfixturevalue("spark").read.parquet(path),
    }[request.param]

    def store_and_open(rows):
        folder, half = tmp_path_factory.mktemp("parts"), len(rows) // 2
        pq.write_table(rows[:half], folder / "0.parquet")
        pq.write_table(rows[half:], folder / "1.parquet")
        return opener(str(folder))

    return store_and_open
