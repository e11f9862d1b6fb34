_target_: scmasvc_opt.TwoStage
beta: 3                 # patterns that the first stage keeps
