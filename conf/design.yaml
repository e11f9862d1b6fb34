defaults:
  - _self_
  - shared/size
  - shared/constraints
  - shared/run
  - channel: rayleigh
  - experiment: null

effort: normal          # quick, normal or thorough
