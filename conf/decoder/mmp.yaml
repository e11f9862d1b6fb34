defaults: [matching_pursuit, _self_]
branches: 2
