kind: orthogonal
learn: true
init: null              # random, or a CODEBOOK; by default from the run's init
