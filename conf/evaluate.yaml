defaults:
  - common
  - _self_
  - problem: evcs33

plan: null
