from .display import GaloisDisplay as GaloisDisplay
