defaults:
  - _self_
  - shared/hydra
  - shared/size
  - shared/constraints
  - shared/run
  - channel: rayleigh
  - decoder: null
  - experiment: null

effort: normal          # quick, normal or thorough
loss: null              # med or coherence in place of the least SNR; cross_entropy adds a stage
precision: null         # the relative precision of the error rate at the final SNRs, as in evaluate
max_operations: null    # a hard limit on the real multiplications that decode a block
