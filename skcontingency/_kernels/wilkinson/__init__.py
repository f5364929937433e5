"""Sequential analysis of variance."""
