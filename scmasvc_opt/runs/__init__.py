"""Runs: work in a folder that can be stopped, resumed and read in TensorBoard."""
