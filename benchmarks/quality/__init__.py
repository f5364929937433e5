"""Held-out quality on real data, beside the peers. Each module lists its STUDIES."""
