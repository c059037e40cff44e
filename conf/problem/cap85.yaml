# Seven capacitors on Das's 85-bus feeder, by loss
defaults:
  - placement
  - _self_

feeder: "suite:das85"
assets:
  capacitor: {count: 7, max_mvar: 1.5}
