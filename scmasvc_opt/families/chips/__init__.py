"""Long codes in the paper's form, whose linear code picks runs of chips from a constellation."""
