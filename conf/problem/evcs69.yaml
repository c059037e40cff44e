# Ten charging stations on the IEEE-69 feeder, with stand-in roads
defaults:
  - evcs33
  - _self_

feeder: ieee69
wind_buses: [16, 67]
pv_buses: [56, 33]
n_stations: 10
road_km: 0.5
extra_roads: [[11, 43], [13, 21], [15, 46], [50, 59], [27, 65]]
service_radius_km: 1.0
note: >-
  The paper maps Chenggong University Town onto this feeder but publishes neither its roads nor its
  traffic. The roads here are a stand-in, and no result describes the real town.
