"""Speed and memory, as ratios to the peers. Run them with ``benchmarks/run``."""
