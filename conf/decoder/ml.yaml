_target_: scmasvc_opt.decoders.ml.Ml
