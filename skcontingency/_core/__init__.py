"""What several families share: numerics on codes and counts, limits, printing."""
