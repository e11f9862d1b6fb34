"""Distances, diversity, peak power and bounds: pure functions of a codeword table."""
