from .display import InertiaDisplay as InertiaDisplay
