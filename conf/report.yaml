defaults:
  - _self_
  - shared/hydra

codebooks: []           # the folders, filled from the command line
x: null                 # bits, or any other key of the runs; by default the number that varies, if any
y: null                 # required_snr_db or gain_db; required_saturated_db or net_gain_db
out: null               # the folder for report.csv, .tex, .png and .pdf; by default the first given
overwrite: false        # replace the files of those names in a folder that out names
labels: null            # the text for each code, with $mathtext$; by default that of its run
