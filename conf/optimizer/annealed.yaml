defaults: [adam, _self_]

lr: 0.1
noise: 0.03
