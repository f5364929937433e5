"""Decompositions of a table into axes or components."""
