"""The one evaluator: BLER by counting and by rare events, the SNR needed, and code properties."""
