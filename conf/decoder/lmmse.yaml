_target_: scmasvc_opt.decoders.lmmse.Lmmse
