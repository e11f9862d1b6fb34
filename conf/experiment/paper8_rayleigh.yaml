# @package _global_
# The paper's N, K, J, Q and F at 8 bits, with the rest learned.
defaults:
  - override /channel: rayleigh

bits: 8
length: 20
