"""5G's uplink control channel: its block code, and PUCCH formats 2 and 3 around any code."""
