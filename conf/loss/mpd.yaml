_target_: scmasvc_opt.SoftMpd
sharpness: [0.5, 20]    # of the soft minimum, at the first and the last step
