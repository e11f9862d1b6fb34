_target_: scmasvc_opt.cli.building.matrix_channel
file: null              # the paths of H, (paths, L, T·L); FILE:NAME picks an array
antennas: 1             # receive antennas
csi: known              # known or unknown: whether the receiver is given H
