_target_: scmasvc_opt.Optimizer
name: adam
lr: 0.05                # falls to 0 on a cosine
noise: 0.0              # deviation of annealed noise added in each step
polish: 0.1             # the share of steps, at the end, that L-BFGS takes
