# Each code gets the best receiver that there is for it.
_target_: scmasvc_opt.cli.building.best_decoders
