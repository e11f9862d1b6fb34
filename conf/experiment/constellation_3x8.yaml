# @package _global_
# A mother constellation alone: one pattern and no spreading, so its points are the codewords.
defaults:
  - override /channel: awgn
  - override /loss: med
  - override /constellation: unit_norm
  - override /operators: identity
  - override /phases: none
  - override /spreading: fixed

bits: 3
length: 3
sparsity: 3
symbols: 8
spreading:
  init: identity
