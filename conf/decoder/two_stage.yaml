_target_: scmasvc_opt.TwoStage
beta: 3                 # patterns that the first stage keeps; in design, null leaves it to max_operations
