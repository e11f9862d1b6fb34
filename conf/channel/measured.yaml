_target_: scmasvc_opt.cli.building.measured_channel
file: null              # draws of h, (draws, L) or (draws, antennas, L); FILE:NAME picks an array
antennas: null          # by default as in the file
csi: known
subcarriers: null       # how many of a wider sweep a word has in each OFDM symbol
first_subcarrier: null  # where those start, from 0
axes: null              # draws, antennas, symbols, subcarriers or parts (re, im) for each axis of h
