"""The scan over instances, the bandit-only simulator, and their batching over devices."""
