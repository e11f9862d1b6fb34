# @package _global_
# The paper's geometry at 6 bits, learned for its Algorithm 1. It serves design too.
defaults:
  - override /channel: awgn
  - override /decoder: two_stage

bits: 6
length: 16
target_bler: 1e-4
decoder:
  beta: 1
