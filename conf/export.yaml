defaults:
  - _self_
  - shared/hydra
  - shared/size
  - shared/reading
  - channel: rayleigh

codebooks: []           # filled from the command line
to: null                # the file to write: .npz, .npy, .mat, .csv, .cb, .tex, .h or .c
word_bits: 16           # the fixed-point width in C
digits: null            # the decimals in LaTeX; by default the fewest that cost under 0.01 dB
overwrite: false        # replace `to` if it exists
loss: null              # med picks the multi-user learned code of the largest MED
