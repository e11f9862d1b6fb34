_target_: scmasvc_opt.NearMl
list_size: 256          # words from the list decoder, and as many from ordered statistics
rounds: 4               # the most times that near_ml estimates h
