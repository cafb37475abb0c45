"""Experiments: replays, regret games, and studies of many that can be resumed and distributed."""
