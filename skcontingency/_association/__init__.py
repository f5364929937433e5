"""Partitions of association, and tests of independence."""
