_target_: scmasvc_opt.SoftCoherence
sharpness: [10, 2000]   # of the soft maximum, at the first and the last step
