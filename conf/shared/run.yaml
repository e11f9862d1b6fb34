# @package _global_
false_alarm: null       # how often the receiver may take noise alone for a block; misses are errors
max_undetected: null    # unreliable blocks are refused, so that at most this share is delivered wrong
device: cpu             # cpu, cuda or cuda:N
out: null               # the run's folder; by default a new one under runs/
resume: false           # continue the run in `out`, or else the latest one with these settings
overwrite: false        # replace an earlier run in `out`
