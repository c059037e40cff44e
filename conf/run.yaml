defaults:
  - search
  - _self_
  - problem: zdt1
  - algorithm: moteo_gm
  - experiment: null
  - override hydra/launcher: joblib
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

variant: ""  # your own name for these runs
reuse: []  # other studies, whose runs are copied where the key is the same
jobs: null  # launcher jobs that share the runs; by default one a core, or Slurm's array_parallelism
timeout_s: null  # a run that takes longer is stored as failed
instances: []  # problem keys, such as shift, whose values count as repeats of one problem
holdout: null  # a reviewer's number, from which experiment=evcs_holdout draws its instances
beside: []  # algorithms that run beside yours, with their defaults, on the same problems and seeds

# For presets. Each entry of `series` is laid over hydra.sweeper.params, and the grids are joined.
series: []
algorithm_settings: {}  # by algorithm name

hydra:
  output_subdir: null
  job:
    name: moteo-bench
  sweep:
    dir: ${out}/launcher
    subdir: .
