# One Slurm job for each run. It needs the slurm extra.
defaults: [submitit_slurm, _self_]

partition: null
cpus_per_task: 2
mem_gb: 4
timeout_min: 60
signal_delay_s: 120     # warning before the time limit, in which the checkpoint is written
max_num_timeout: 20     # how often a job is requeued; it resumes each time
