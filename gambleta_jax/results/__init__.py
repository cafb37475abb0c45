"""Result types, their statistics, and the stored format. Nothing here needs JAX."""
