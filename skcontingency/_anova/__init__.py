"""Wilkinson's analysis of variance."""
