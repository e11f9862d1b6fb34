_target_: scmasvc_opt.DelayDoppler
delays: [0, 1, 2, 3]    # of each path, in samples
dopplers: [0, 1, -1, 0.5]  # of each path, in cycles for a block
powers_db: null         # of each path; by default they are equal
waveform: ofdm          # ofdm, otfs or single_carrier
doppler_bins: 4         # of otfs
antennas: 1             # at the receiver
csi: known              # known or unknown: whether the receiver is given H
