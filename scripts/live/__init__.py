"""The paper's experiment with real solvers: ``python -m scripts.live SATLIB_FOLDER``."""
