defaults:
  - common
  - _self_
  - problem: evcs33

plan: null
storage: null  # with dispatch=free: the plan's storage.csv
