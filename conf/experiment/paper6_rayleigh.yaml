# @package _global_
# The paper's N, K, J, Q and F at 6 bits, with the rest learned.
defaults:
  - override /channel: rayleigh

bits: 6
length: 16
