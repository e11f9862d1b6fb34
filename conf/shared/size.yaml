# @package _global_
bits: 6                 # message bits; a file has its own size
length: 16              # L, complex symbols in a codeword
