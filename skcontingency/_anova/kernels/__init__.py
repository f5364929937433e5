"""The mathematics of this family, on codes and counts. It never sees a label."""
