# dg33 with each power factor free from 0.7 to 1
defaults:
  - dg33
  - _self_

assets:
  generator: {power_factor: [0.7, 1]}
