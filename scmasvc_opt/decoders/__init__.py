"""Decoders. `choosing.py` says which one a code gets, and the families add their own."""
