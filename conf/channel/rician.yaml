_target_: scmasvc_opt.Rician
k_factor_db: 6.0        # line-of-sight over scattered power
coherence: 1
transmit_antennas: 1
antennas: 1
csi: known
neighbour_db: null
noise: known
estimate_error: 0.0
detector: null
