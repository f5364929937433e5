"""Galois partitions and rules."""
