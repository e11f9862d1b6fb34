defaults:
  - _self_
  - shared/hydra
  - shared/size
  - shared/constraints
  - shared/run
  - channel: rayleigh
  - experiment: null

effort: normal          # quick, normal or thorough
loss: null              # med seeks the largest minimum distance, in place of the least SNR
