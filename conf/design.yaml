defaults:
  - _self_
  - shared/hydra
  - shared/size
  - shared/constraints
  - shared/run
  - channel: rayleigh
  - experiment: null

effort: normal          # quick, normal or thorough
loss: union_bound       # for the least SNR needed, or med for the largest minimum distance
