# @package _global_
# The largest minimum distance that the paper's F and Hadamard C allow.
defaults:
  - override /channel: awgn
  - override /loss: med
  - override /spreading: fixed
