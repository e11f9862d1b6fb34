_target_: scmasvc_opt.CrossEntropy
channel: ${channel}
target_bler: ${oc.select:target_bler,null}
target_ber: ${oc.select:target_ber,null}
false_alarm: ${oc.select:false_alarm,null}
seed: ${seed}
snr_db: null            # a fixed design Es/N0; by default it follows from target_bler
per: word               # word for whole messages, or bit for the mean over the bits
decoder: null           # ml, mpa or beam; by default the code's own
blocks: null            # blocks sampled in each step
