"""What makes XLA compile a chunk into fast code. Nothing here changes what is played."""
