"""Tests of independence within the strata of a table, on codes and counts."""
