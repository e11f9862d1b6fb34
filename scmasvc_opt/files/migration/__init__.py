"""The migration of checkpoints from format 1, of releases up to 0.4.0, to the current format.

It works in memory, so a folder stays as it is until a resume has been accepted.
"""
