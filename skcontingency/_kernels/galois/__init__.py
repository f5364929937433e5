"""Closed sets of objects, and the partitions and rules made of them."""
