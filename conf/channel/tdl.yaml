_target_: scmasvc_opt.Tdl
profile: c300           # a30, b100 or c300, of 3GPP TS 38.104
spacing_khz: 30.0       # the subcarrier spacing
doppler_hz: 100.0
subcarriers: 12         # subcarriers in each OFDM symbol
hopping: false          # the second half of the symbols fades on its own
transmit_antennas: 1    # up to 4; each pair of antennas fades on its own
antennas: 2             # receive antennas
csi: unknown            # known or unknown: whether the receiver is given h
assumed_profile: null   # the profile that the receiver assumes, if not the true one
timing_us: 0.0          # each block's timing offset is uniform within ± this value
cfo_hz: 0.0             # each block's frequency offset is uniform within ± this value
neighbour_db: null      # the power of an interfering user of another cell, above the noise
noise: known            # known, or unknown: the receiver estimates the noise in each block
estimate_error: 0.0     # with csi=known, the share of the power of h that the estimate misses
detector: null          # separate or joint: how signal detection treats unknown noise
amplifier: null         # rapp: a handset's amplifier, backed off as far as the waveform needs
leakage_db: -25.0       # the amplifier's limit on the power that leaks into an adjacent PRB
evm: 0.175              # the amplifier's limit on the error vector magnitude
