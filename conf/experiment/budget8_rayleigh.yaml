# @package _global_
# For design: 8 bits in half the multiplications that the paper's Algorithm 1 takes.
defaults:
  - override /channel: rayleigh

bits: 8
length: 20
target_bler: 1e-4
max_operations: 3740
