"""Console output, plots and TensorBoard."""
