"""The runtime table, its readers, and the bundled data."""
