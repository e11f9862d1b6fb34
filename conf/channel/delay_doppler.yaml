_target_: scmasvc_opt.DelayDoppler
delays: [0, 1, 2, 3]    # the delay of each path, in samples
dopplers: [0, 1, -1, 0.5]  # the Doppler shift of each path, in cycles per block
powers_db: null         # the mean power of each path; by default they are equal
waveform: ofdm          # ofdm, otfs or single_carrier
doppler_bins: 4         # the number of Doppler bins, for otfs
antennas: 1             # receive antennas
csi: known              # known or unknown: whether the receiver is given H
