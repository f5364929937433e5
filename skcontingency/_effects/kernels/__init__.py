"""The mathematics of supervised prediction, on integer codes."""
