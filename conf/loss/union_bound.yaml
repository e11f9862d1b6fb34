_target_: scmasvc_opt.UnionBound
channel: ${channel}
target_bler: ${target_bler}
target_ber: ${target_ber}
snr_db: null            # a fixed design Es/N0; by default it follows from target_bler
