_target_: scmasvc_opt.Rayleigh
coherence: 1            # adjacent symbols that share one gain
