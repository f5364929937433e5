from .display import MosaicDisplay as MosaicDisplay
