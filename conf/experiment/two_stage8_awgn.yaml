# @package _global_
# The paper's geometry at 8 bits, learned for its Algorithm 1. It serves design too.
defaults:
  - override /channel: awgn
  - override /decoder: two_stage

bits: 8
length: 20
target_bler: 1e-4
decoder:
  beta: 2
