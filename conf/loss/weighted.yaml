defaults:
  - union_bound@terms.union_bound
  - med@terms.med
  - mpd@terms.mpd
  - papr@terms.papr
  - _self_

_target_: scmasvc_opt.cli.building.weighted_sum
weights:
  union_bound: 1.0
  med: 0.0
  mpd: 0.0
  papr: 1.0
