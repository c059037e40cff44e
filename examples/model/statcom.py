"""An asset of your own: a STATCOM. problem/statcom.yaml names it."""

from dataclasses import dataclass

import numpy as np

from moteo_bench import Asset


@dataclass(frozen=True, kw_only=True)
class STATCOM(Asset):
    """Feeds in reactive power where the voltage would be below its set point, and absorbs it above."""

    unit = "Mvar"
    max_mvar: float = 1.0
    droop_pu: float = 0.04  # the gap at which it gives all that it has

    def variables(self):
        return {"size": (0, self.max_mvar), "set_point_pu": (0.98, 1.02)}

    def power(self, units, hours):
        gap_pu = units["set_point_pu"] - hours.vm_pu  # (plans, units, days, hours)
        return 0, units["size"] * np.clip(gap_pu / self.droop_pu, -1, 1)
