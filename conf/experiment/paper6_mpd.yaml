# @package _global_
# The largest minimum product distance that the paper's F and Hadamard C allow.
defaults:
  - override /loss: mpd
  - override /spreading: fixed
