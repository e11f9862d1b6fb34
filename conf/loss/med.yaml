_target_: scmasvc_opt.SoftMed
sharpness: [5, 1000]    # at the first and the last step
