"""The families of codes. Each folder has a `family.py` that says what it offers."""
