"""Constellations behind an outer code: Gray-labelled QAM, and the search for the highest GMI."""
