"""Binary linear codes from files, and their ordered-statistics decoder."""
