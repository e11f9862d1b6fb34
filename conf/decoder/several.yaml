# decoder=[scl,ml] is short for this group with those names.
_target_: scmasvc_opt.cli.building.several_decoders
names: [ml]
width: null             # this key and the next ones go to each decoder that has them
list_size: null
rounds: null
order: null
beta: null
branches: null
iterations: null
max_log: null
