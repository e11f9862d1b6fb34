"""Scripts that make every figure in the docs. Run them from the checkout, as in the Makefile."""
