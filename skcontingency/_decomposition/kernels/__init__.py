"""The numerical routines of the decompositions, which work on codes and counts.

The module `weighted` defines the notation that the others use.
"""
