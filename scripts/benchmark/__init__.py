"""The speed and memory benchmark: ``python -m scripts.benchmark ASLIB_FOLDER``."""
