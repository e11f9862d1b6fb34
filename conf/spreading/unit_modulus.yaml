kind: unit_modulus
learn: true
init: null              # random, identity, a CODEBOOK, or a file with a plain L × N matrix
