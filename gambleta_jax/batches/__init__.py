"""Many orderings or games at once: chunks, devices, and what the host keeps of each."""
