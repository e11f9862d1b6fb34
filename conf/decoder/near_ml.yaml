_target_: scmasvc_opt.NearMl
list_size: 256          # paths of the list decoder
rounds: 4               # the most times that near_ml estimates h
