# One job to a core of this machine. It needs the joblib extra.
defaults: [joblib, _self_]

n_jobs: -1
