_target_: scmasvc_opt.Mpa
iterations: 10          # rounds of flooding
max_log: false          # maxima in place of sums
