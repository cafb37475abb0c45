"""The runtime table. `load.py` reads one through `files`, `formats`, `cells` and `layouts`."""
