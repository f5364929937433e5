"""The search for the number of components, by cross-validation."""
