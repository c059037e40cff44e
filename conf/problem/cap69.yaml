# Three capacitors on IEEE-69, by loss
defaults:
  - cap33
  - _self_

feeder: ieee69
