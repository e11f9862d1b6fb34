"""The public functions and classes that accept a code or a decoder by its name."""
