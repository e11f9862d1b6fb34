defaults:
  - _self_
  - shared/hydra
  - shared/size
  - shared/reading
  - channel: rayleigh

codebooks: []           # filled from the command line
json: false             # print nothing but one JSON object, or a list of them for several codes
factors: false          # print one code's matrices, rounded, and the SNR that the rounded code needs
digits: null            # decimals of the matrices; by default the fewest that cost under 0.01 dB
picture: null           # a .png, .pdf or .svg: one code's peaks or factor graph, or distance spectra
out: null               # a folder for the table and the spectra: inspect.csv, .tex, .png and .pdf
labels: null            # the label of each code in the files of out, with $mathtext$
overwrite: false        # replace `picture` and the files in `out` if they exist
loss: null              # med picks the multi-user learned code of the largest MED
