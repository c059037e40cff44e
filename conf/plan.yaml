defaults:
  - search
  - _self_
  - problem: evcs33
  - algorithm: siting

n_evals: null  # evaluations of the search for the front: 30000 for the compromise; else 15000, since the plan has searches of its own
weights: null  # importance of each objective, as a list or by name; they choose the compromise
budget_cny: null  # cap on the yearly cost, in the case's currency; also called budget
recommend: null  # cheapest, npv or compromise. By default cheapest, but compromise on a built-in feeder or with objectives
reliability: null  # share of sampled days on which the cheapest or npv plan keeps its limits; by default 0.99, or 1 - problem.risk
