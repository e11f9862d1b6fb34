_target_: scmasvc_opt.cli.building.measured_channel
file: null              # draws of h, (draws, L) or (draws, antennas, L); FILE:NAME picks an array
antennas: null          # by default as in the file
csi: known
