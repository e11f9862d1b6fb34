defaults:
  - _self_
  - shared/size
  - shared/reading
  - channel: rayleigh

codebooks: []           # filled from the command line
to: null                # the file to write: .npz, .npy, .mat, .csv or .h
word_bits: 16           # the fixed-point width in a C header
overwrite: false        # replace `to` if it exists
