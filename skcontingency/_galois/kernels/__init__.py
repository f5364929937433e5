"""The mathematics of this family, which works on integer codes and counts only."""
