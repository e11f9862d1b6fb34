defaults:
  - _self_
  - shared/hydra
  - shared/size
  - shared/constraints
  - shared/run
  - shared/reading
  - channel: rayleigh
  - decoder: null
  - loss: union_bound
  - optimizer: adam
  - constellation: mean_energy
  - operators: unitary
  - phases: free
  - spreading: free
  - experiment: paper6_rayleigh

learn: null             # the factors that learn, as in [constellation,phases]; null is all
init: paper             # where to start: a CODEBOOK, or random
steps: 2000             # the most gradient steps in each restart
restarts: 3             # descents: the first begins at `init`, the others at random
