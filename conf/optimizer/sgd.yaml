defaults: [adam, _self_]

name: sgd
lr: 1.0
