"""Label-free NumPy and SciPy functions: they see integer codes and counts."""
