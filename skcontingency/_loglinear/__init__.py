"""Hierarchical log-linear models, odds ratios and raking."""
