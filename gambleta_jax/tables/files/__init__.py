"""Step 1, from a path to text: opening, decompressing and decoding."""
