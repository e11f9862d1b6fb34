_target_: scmasvc_opt.Tdl
profile: c300           # a30, b100 or c300, of 3GPP TS 38.104
spacing_khz: 30.0       # between subcarriers
doppler_hz: 100.0
subcarriers: 12         # places in each OFDM symbol
hopping: false          # the second half of the symbols fades on its own
transmit_antennas: 1    # up to 4; each pair of antennas fades on its own
antennas: 2             # at the receiver
csi: unknown            # known or unknown: whether the receiver is given h
assumed_profile: null   # what the receiver believes, if not the true profile
timing_us: 0.0          # each block is late by a time that is uniform on ± this
cfo_hz: 0.0             # likewise its frequency offset
neighbour_db: null      # a user of another cell, so far above the noise
noise: known            # known, or unknown: the receiver finds its power from each block
estimate_error: 0.0     # with csi=known, the share of the power of h that the estimate misses
detector: null          # separate or joint: how unknown noise enters the test for silence
amplifier: null         # rapp: a handset's amplifier, backed off as far as the waveform needs
leakage_db: -25.0       # its limit on the power in an adjacent PRB
evm: 0.175              # its limit on the error in the band
