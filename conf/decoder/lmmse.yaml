_target_: scmasvc_opt.decoders.Lmmse
