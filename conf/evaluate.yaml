defaults:
  - _self_
  - shared/size
  - shared/run
  - shared/reading
  - channel: several
  - decoder: ml

codebooks: []           # filled from the command line
snr_db: null            # Es/N0 of the points, as in [0,2,4]; by default from BLER 0.2 to 1e-9
method: auto            # auto, count or rare_event
precision: 0.05         # relative half-width of the 95% interval at which a point stops
max_samples: 1e7        # where a point stops at the latest
bounds: []              # any of union, two_exponential, high_snr, normal, sphere_packing
