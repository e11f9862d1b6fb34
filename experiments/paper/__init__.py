"""The paper's figures and claims, beside `nr` and the learned codes."""
