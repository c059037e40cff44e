# Three stations in zones and three generators on IEEE-33, by loss and voltage deviation
defaults:
  - placement
  - _self_

feeder: ieee33
assets:
  station:
    kind: load
    mw: 0.5
    zones:
      - [7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18]
      - [20, 21, 22, 23, 24, 25]
      - [26, 27, 28, 29, 30, 31, 32, 33]
  generator: {count: 3, max_mw: 2.5}
objectives: [loss, voltage_deviation]
