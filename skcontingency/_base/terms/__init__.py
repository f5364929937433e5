"""The terms of an additive model: their names and their labelled levels."""
