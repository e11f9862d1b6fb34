# channel=[awgn,rician] is short for this group with those names.
_target_: scmasvc_opt.cli.building.several_channels
names: [awgn, rayleigh]
coherence: 1            # this key and the next ones go to each channel that has them
k_factor_db: 6.0
transmit_antennas: null
antennas: null
csi: null
link: null
subcarriers: null
neighbour_db: null
noise: null
estimate_error: null
detector: null
