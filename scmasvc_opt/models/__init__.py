"""Trainable codebooks: one module per factor, and their product."""
