"""The one evaluator: error rates by counting and by rare events, the SNR needed, and properties."""
