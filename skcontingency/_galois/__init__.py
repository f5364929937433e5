"""Galois classification: partitions and rules that are made of closed sets.

The terms are those of formal concept analysis. An *object* is a distinct row, and an
*attribute* is something that it has or lacks, such as "colour = red". The *intent* of
some objects is the attributes that they all have. The *extent* of some attributes is
the objects that have them all. The *closure* of a set of objects is the extent of its
intent, and a set is *closed* if it equals its closure. A *Galois partition* is a
partition into closed sets.

`kernels/context.py` describes how attributes are stored, as flags and grades.
"""
