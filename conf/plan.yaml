defaults:
  - search
  - _self_
  - problem: evcs33
  - algorithm: siting

weights: null  # importance of each objective, as a list or by name; equal by default
budget_cny: null  # cap on the yearly cost
