"""Offline selectors, as rivals for gambleta-warm: ``python -m scripts.offline ASLIB_FOLDER``."""
