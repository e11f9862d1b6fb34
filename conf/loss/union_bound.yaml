_target_: scmasvc_opt.UnionBound
channel: ${channel}
target_bler: ${target_bler}
snr_db: null            # a fixed design Es/N0; by default it follows from target_bler
