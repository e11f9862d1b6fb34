_target_: scmasvc_opt.cli.building.measured_channel
file: null              # draws of h, (draws, L) or (draws, antennas, L); FILE:NAME picks an array
antennas: null          # receive antennas; by default as many as in the file
csi: known
subcarriers: null       # how many of the measured subcarriers a word uses in each OFDM symbol
first_subcarrier: null  # the first subcarrier that a word uses, counted from 0
axes: null              # draws, antennas, symbols, subcarriers or parts (re, im) for each axis of h
