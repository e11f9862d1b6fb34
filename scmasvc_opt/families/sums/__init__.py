"""Long codes that are sums of sections, among them tree codes, with the beam search."""
