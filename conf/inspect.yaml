defaults:
  - _self_
  - shared/size
  - shared/reading
  - channel: rayleigh

codebooks: []           # filled from the command line
json: false             # print one JSON object and nothing else
