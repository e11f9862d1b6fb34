_target_: scmasvc_opt.Scl
list_size: 8            # paths of the list decoder
