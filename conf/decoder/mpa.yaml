_target_: scmasvc_opt.Mpa
iterations: 10          # rounds of message passing, on a flooding schedule
max_log: false          # use the max-log approximation, with maxima in place of sums
