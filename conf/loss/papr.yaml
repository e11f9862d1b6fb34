_target_: scmasvc_opt.PaprPenalty
limit_db: 3.0           # symbol power above this is penalised
growth: 1.0             # by how much the penalty's weight rises over the run
