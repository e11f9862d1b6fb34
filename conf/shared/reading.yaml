# @package _global_
variable: null          # which array of a file to read, or [C1,C2,...] with one for each user
words: null             # whether a file's codewords are its rows or columns
values: null            # a file's real numbers: real, pairs, halves, split, bits, generator or parity_check
shape: null             # [M,L], for a flat list
modulation: null        # for a binary code: bpsk (the default) or qpsk
bit_labels: null        # the bits of each word: an array of the same file, or another file
axes: null              # a file's axes, as in [resources,codewords,users] or [symbols,antennas,codewords]
user: null              # one user of an SCMA codebook, from 0, in place of the sum of all
positions: null         # N, of svc, of paper with an indicator, or of the code to train
symbols: null           # Q, of paper with an indicator or of the code to train; J is 2^bits / Q
matrix: null            # C of svc: hadamard (the default), or bernoulli, drawn from seed
pucch:
  prbs: null            # by default the channel's subcarriers / 12
  rnti: 0
  n_id: 0               # scrambles the data
  n_id0: 0              # scrambles the pilots
  slot: 0
  start_symbol: null    # by default the symbols end the slot
  start_prb: 0
  second_hop_prb: null
  hopping_id: 0         # this key and the next three are for pucch3
  additional_dmrs: false
  modulation: qpsk      # or pi2bpsk
  shaping: 0.0          # spectral shaping of pi2bpsk, as in 0.28
