_target_: scmasvc_opt.SoftMpd
sharpness: [0.5, 20]    # at the first and the last step
