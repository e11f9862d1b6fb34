defaults:
  - _self_
  - shared/hydra
  - shared/size
  - shared/reading
  - channel: rayleigh

codebooks: []           # filled from the command line
json: false             # print one JSON object and nothing else
picture: null           # a .png, .pdf or .svg for the waveform's CCDF, or the users' factor graph
overwrite: false        # replace `picture` if it exists
loss: null              # med picks the multi-user learned code of the largest MED
