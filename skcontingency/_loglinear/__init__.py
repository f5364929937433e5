"""Hierarchical log-linear models, and raking."""
