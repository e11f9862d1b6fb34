# @package _global_
seed: 0
device: cpu             # or cuda, cuda:N, mps
out: null               # the run's folder; by default a new one under runs/
resume: false           # continue the run in `out`, or else the latest one with these settings
overwrite: false        # replace an earlier run in `out`
target_bler: 1e-5       # the BLER at which the SNR needed is taken
