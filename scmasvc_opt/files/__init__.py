"""Reading and writing codebooks and checkpoints. Nothing here ever unpickles."""
