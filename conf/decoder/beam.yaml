_target_: scmasvc_opt.Beam
width: null             # partial sums that beam keeps; by default 256, and 1024 above 32 bits
