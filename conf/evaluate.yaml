defaults:
  - common
  - _self_
  - problem: evcs33

plan: null  # the plan's table, like plan.csv
storage: null  # with dispatch=free: the plan's storage.csv
assets: null  # its assets.csv; by default the one beside a plan.csv
reinforcement: null  # its reinforcement.csv; by default the one beside a plan.csv
claimed_loss_kw: null  # on a placement problem: a published loss, to be judged right, wrong or impossible
