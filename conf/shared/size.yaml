# @package _global_
bits: 6                 # message bits; a file has its own size
length: 16              # L, complex symbols in a codeword, pilots included
users: null             # J, for a multi-user SCMA code in place of bits and length
resources: null         # K, the resources that the users share; by default 4
codewords: null         # M, the codewords of each user; by default 4
powers: null            # the users' mean energies: equal (the default) or free
sparsity: null          # K of an SCMA-SVC code, or the resources of each user
indicator: null         # F: a 0/1 file, steiner, projective, affine, quasi_cyclic or search
seed: 0                 # the seed of all random numbers
