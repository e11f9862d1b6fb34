"""Multi-user SCMA: codebooks on a factor graph, message passing, and the uplink."""
