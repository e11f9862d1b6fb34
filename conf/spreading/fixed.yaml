kind: fixed
learn: false
init: null              # random, identity, a CODEBOOK, or a file with a plain L × N matrix
