"""Hierarchical log-linear models."""
