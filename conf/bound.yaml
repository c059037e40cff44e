defaults:
  - common
  - _self_
  - problem: dg33

time_limit_s: 300  # processor seconds, after which the gap that remains is reported
