# @package _global_
max_papr_db: null       # a hard limit on peak over mean symbol power; 0 is constant envelope
sparsity: null          # stay an SCMA-SVC code with this K
orthogonal: false       # keep the columns of C orthogonal
relabel: false          # reorder the finished code for a lower BER
name: null              # the code's label in tables and files
