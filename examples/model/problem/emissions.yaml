# evcs33 with CO₂ as an objective, and a PV plant to lower it
defaults: [evcs33, _self_]
objectives:
  - cost
  - {name: co2, _function_: emissions.tonnes_a_year, label: CO₂, unit: t a year}
assets:
  pv: {max_mw: 2}
