"""A constraint of your own: a cap on the land that a plan takes. problem/land.yaml names it."""


def area_m2(state):
    plans, s = state.plans, state.settings  # a plan's arrays are (plans, stations)
    parking_m2 = plans.chargers * s.parking_m2 * (1 + s.extra_area_share)
    return (parking_m2 + plans.built * s.equipment_m2).sum(axis=1)
