"""Short codes whose words are one table, x = C·P·V_j·Δ_j·a_q: the paper's, and free ones."""
