"""Penalised regression on the indicators of levels, shared by several families."""
