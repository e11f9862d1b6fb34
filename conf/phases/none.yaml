kind: none
learn: false
init: null              # random, or a CODEBOOK; by default from the run's init
