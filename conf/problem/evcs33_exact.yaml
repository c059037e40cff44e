# Three stations of a few sizes on IEEE-33, with an enumerated true front
defaults:
  - evcs33
  - _self_

n_stations: 3
charger_choices: [5, 6, 8]
bess_choices: [[0, 0], [1, 0.3], [4, 1.2]]
service_radius_km: 4.0
min_vm_pu: 0.91
