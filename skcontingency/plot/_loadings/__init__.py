from .display import LoadingsDisplay as LoadingsDisplay
