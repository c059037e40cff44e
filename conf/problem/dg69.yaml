# Three generators on IEEE-69, by loss
defaults:
  - dg33
  - _self_

feeder: ieee69
