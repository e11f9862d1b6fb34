# @package _global_
false_alarm: null       # how often the receiver may take silence for a block; misses are errors
max_undetected: null    # doubtful blocks are refused, so that at most this share is delivered wrong
device: cpu             # or cuda, cuda:N
out: null               # the run's folder; by default a new one under runs/
resume: false           # continue the run in `out`, or else the latest one with these settings
overwrite: false        # replace an earlier run in `out`
