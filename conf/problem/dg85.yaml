# Five generators on Das's 85-bus feeder, by loss
defaults:
  - placement
  - _self_

feeder: "suite:das85"
assets:
  generator: {count: 5, max_mw: 2.5}
