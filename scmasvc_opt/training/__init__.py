"""The training loop, and the design search built on it."""
