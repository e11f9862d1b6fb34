_target_: scmasvc_opt.Rayleigh
coherence: 1            # adjacent symbols that share one gain
transmit_antennas: 1    # up to 4; each pair of antennas fades on its own
antennas: 1             # receive antennas
csi: known              # known or unknown: whether the receiver is given h
link: downlink          # downlink, or uplink, where each user has gains of its own
neighbour_db: null      # the power of an interfering user of another cell, above the noise
noise: known            # known, or unknown: the receiver estimates the noise in each block
estimate_error: 0.0     # with csi=known, the share of the power of h that the estimate misses
detector: null          # separate or joint: how signal detection treats unknown noise
