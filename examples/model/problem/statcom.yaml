# evcs33 with a STATCOM to place, size and set
defaults: [evcs33, _self_]
objectives: [cost, voltage_deviation]
assets:
  statcom: {_target_: statcom.STATCOM, max_mvar: 1.5, price_per_kva: 400}
