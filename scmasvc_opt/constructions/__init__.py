"""Fixed codes and their parts: indicator and Hadamard matrices, the paper's codes, the rivals."""
