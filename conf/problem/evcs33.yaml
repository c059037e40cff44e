# Six charging stations on the IEEE-33 feeder
defaults:
  - evcs
  - _self_

feeder: ieee33
wind_buses: [21, 24]
pv_buses: [17, 31]
n_stations: 6
n_vehicles: 2000
min_chargers: 3
max_chargers: 10
max_bess_mwh: 4.0
max_bess_mw: 1.2
service_radius_km: 2.0
max_user_time_min: 5.0
