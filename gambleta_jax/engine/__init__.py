"""Playing one ordering or one game, and batching many of them over threads and devices."""
