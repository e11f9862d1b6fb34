"""The one migration: from the checkpoint of a release up to 0.4.0, format 1, to today's.

It works in memory, so a folder stays as it is until a resume has been accepted.
"""
