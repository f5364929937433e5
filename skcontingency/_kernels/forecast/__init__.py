"""The forecast of a two-way table through other variables."""
