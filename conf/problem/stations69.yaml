# Four stations in zones, two generators and two capacitors on IEEE-69, by three objectives
defaults:
  - placement
  - _self_

feeder: ieee69
assets:
  station:
    kind: load
    mw: 0.4
    power_factor: 0.95
    zones:
      - [12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27]
      - [31, 32, 33, 34, 35, 41, 42, 43, 44, 45, 46]
      - [48, 49, 50, 51, 52, 66, 67, 68, 69]
      - [56, 57, 58, 59, 60, 61, 62, 63, 64, 65]
  generator: {count: 2, max_mw: 2.5}
  capacitor: {count: 2, max_mvar: 1.5, step_mvar: 0.15}
objectives: [loss, voltage_deviation, voltage_stability]
