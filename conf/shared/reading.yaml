# @package _global_
variable: null          # which array of a file to read
words: null             # whether a file's codewords are its rows or columns
values: null            # what its real columns are: real, pairs (re, im, ...) or halves
axes: null              # an SCMA codebook's axes, as in [resources,codewords,users]
user: null              # one user of an SCMA codebook, from 0, in place of the sum of all
