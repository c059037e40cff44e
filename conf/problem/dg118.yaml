# Seven generators on Zhang's 118-bus feeder, by loss
defaults:
  - placement
  - _self_

feeder: "suite:zhang118"
assets:
  generator: {count: 7, max_mw: 5}
