from .display import FactorMapDisplay as FactorMapDisplay
