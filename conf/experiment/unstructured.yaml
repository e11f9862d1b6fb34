# @package _global_
# Every entry of the table is free: K = 1, Q = 1, N = M.
defaults:
  - override /constellation: constant_modulus
  - override /operators: identity
  - override /phases: none

init: random
sparsity: 1
symbols: 1
