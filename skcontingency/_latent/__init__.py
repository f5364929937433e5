"""Latent classes: non-negative CP, fitted by likelihood."""
