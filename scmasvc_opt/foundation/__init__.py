"""What every other part uses: errors, limits, random streams, threads, the journal, progress."""
