# Three generators on IEEE-33 (base loss 202.68 kW), by loss
defaults:
  - placement
  - _self_

feeder: ieee33
assets:
  generator: {count: 3, max_mw: 4}
