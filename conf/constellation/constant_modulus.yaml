kind: constant_modulus
learn: true
init: null              # random, or a CODEBOOK; by default from the run's init
