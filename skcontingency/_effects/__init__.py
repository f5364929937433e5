"""Supervised prediction from the shrunken effects of levels."""
