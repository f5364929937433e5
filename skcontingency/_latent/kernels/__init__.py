"""The mathematics of latent classes, on codes and counts."""
