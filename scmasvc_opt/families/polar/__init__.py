"""5G's polar code for 12 bits and more, with its list decoders."""
