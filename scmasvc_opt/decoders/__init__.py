"""Decoding rules and their receivers. `choosing.py` selects the decoder of a code."""
