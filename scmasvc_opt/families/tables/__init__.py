"""Short codes that fit in one table, x = C·P·V_j·Δ_j·a_q: the paper's codes, and free tables."""
