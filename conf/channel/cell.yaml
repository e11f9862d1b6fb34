# The channel of a whole cell, with the impairments below. It does not set false_alarm.
defaults: [tdl, _self_]
timing_us: 1.0
cfo_hz: 200.0
neighbour_db: 0.0
noise: unknown
