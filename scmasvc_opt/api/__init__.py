"""The public functions and classes that take a code or a decoder by its name."""
