_target_: scmasvc_opt.Awgn
