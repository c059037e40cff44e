defaults:
  - common
  - _self_
  - problem: evcs33_exact
