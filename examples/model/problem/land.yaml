# evcs33 with a cap on land
defaults: [evcs33, _self_]
constraints:
  - {name: land, _function_: land.area_m2, label: The land in use, unit: m², at_most: 2400}
