_target_: scmasvc_opt.Gmi
channel: ${channel}
target_gmi: ${oc.select:target_gmi,null}
target_mi: ${oc.select:target_mi,null}
seed: ${seed}
snr_db: null            # a fixed design Es/N0; by default it follows from target_gmi
decoder: null           # ml, mpa or beam; by default the code's own
blocks: null            # blocks sampled in each step
