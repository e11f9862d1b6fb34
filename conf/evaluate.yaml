defaults:
  - _self_
  - shared/hydra
  - shared/size
  - shared/run
  - shared/reading
  - channel: several
  - decoder: best

codebooks: []           # filled from the command line
snr_db: null            # Es/N0 of the points, as in [0,2,4]; by default from BLER 0.2 to 1e-9
method: auto            # auto, count or rare_event
precision: 0.05         # relative half-width of the 95% interval at which a point stops
max_samples: 1e7        # the most samples for one point
bounds: []              # any of union, two_exponential, high_snr, normal, sphere_packing
ebn0_db: null           # Eb/N0 of the points, in place of snr_db
target_bler: ${scmasvc.unless:1e-5,${target_ber},${target_gmi},${target_mi}} # the BLER at which the required SNR is found; null skips that
target_ber: null        # a BER in place of target_bler
target_gmi: null        # in place of target_bler, the GMI per message bit to reach, as in 0.8
target_mi: null         # like target_gmi, for the mutual information of whole words
word_bits: null         # measure the codes as rounded to fixed point of this width
labels: null            # the legend's text for each CODEBOOK, with $mathtext$
plot:
  x: null               # snr or ebn0; by default as the points were given
  y: null               # bler, ber, gmi or mi; by default as the target
loss: null              # med picks the multi-user learned code of the largest MED
