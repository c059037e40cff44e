# cap33 on the other IEEE-33 (base loss 210.98 kW)
defaults:
  - cap33
  - _self_

feeder: "ieee33:211kw"
