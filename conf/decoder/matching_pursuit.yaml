_target_: scmasvc_opt.MatchingPursuit
branches: 1             # 1 is OMP; more is multipath matching pursuit
