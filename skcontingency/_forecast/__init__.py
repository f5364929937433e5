"""The forecast of a two-way table through explanatory variables."""
