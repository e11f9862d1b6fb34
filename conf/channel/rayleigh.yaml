_target_: scmasvc_opt.Rayleigh
coherence: 1            # adjacent symbols that share one gain
antennas: 1             # at the receiver
csi: known              # or unknown: the receiver has only the statistics of h
link: downlink          # or uplink, where each user has gains of its own
