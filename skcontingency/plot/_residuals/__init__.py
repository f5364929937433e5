from .display import ResidualDisplay as ResidualDisplay
