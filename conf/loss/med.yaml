_target_: scmasvc_opt.SoftMed
sharpness: [5, 1000]    # of the soft minimum, at the first and the last step
