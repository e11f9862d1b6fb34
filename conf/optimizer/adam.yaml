_target_: scmasvc_opt.Optimizer
name: adam
lr: 0.05                # the first learning rate, which falls to 0 on a cosine
noise: 0.0              # standard deviation of the annealed noise added in each step
polish: 0.1             # the share of steps, at the end, that L-BFGS takes
