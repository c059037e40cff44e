defaults:
  - search
  - _self_
  - problem: evcs33
  - algorithm: siting

weights: null  # importance of each objective, as a list or by name; they choose the compromise
budget_cny: null  # cap on the yearly cost, in the case's currency; also called budget
recommend: null  # cheapest, npv or compromise. By default cheapest, but compromise on a built-in feeder or with objectives
reliability: null  # share of sampled days on which the cheapest or npv plan keeps its limits; by default 0.99, or 1 - problem.risk
