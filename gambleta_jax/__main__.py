"""``python -m gambleta_jax``."""

from gambleta_jax.cli.main import main

if __name__ == "__main__":
    main()
