# @package _global_
# A run keeps its own record in its folder, so Hydra's logs and copies are off unless asked for.
defaults:
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none

hydra:
  output_subdir: null
  # The command sets this variable from out=, unless these two keys are given themselves.
  run:
    dir: ${oc.env:SCMASVC_FOLDER,runs}
  sweep:
    dir: ${oc.env:SCMASVC_FOLDER,runs}
