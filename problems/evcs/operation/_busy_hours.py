"""What stations draw in a bad hour, estimated from the mean day."""

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.model import Assessment, StationModel

_SIGMAS = 3.0  # of the stations' joint hourly load above its mean
_SUPPORT_H = 2.0  # for which a battery is taken to hold a peak down


def busy_site_mw(model: StationModel, found: Assessment) -> Floats:
    """Each site's chargers and battery together, of shape (plans, stations, 24)."""
    plans, s, mean_mw = found.plans, model.settings, found.service.load_mw
    # Charges arrive at random, so an hour's variance is the mean times the energy of one charge.
    sigma_mw = np.sqrt(mean_mw.clip(0) * min(model.fleet.mean_charge_kwh, s.charger_kw) / 1e3)
    together = np.sqrt(np.linalg.norm(sigma_mw, axis=1, keepdims=True).clip(1e-12))
    connection_kw = np.inf if plans.connection_kw is None else plans.connection_kw
    most_kw = np.minimum(plans.chargers * s.charger_kw, connection_kw)
    ev_mw = np.minimum(mean_mw + _SIGMAS * sigma_mw**1.5 / together, most_kw[..., None] / 1e3)
    if not s.batteries_react:
        return np.asarray(ev_mw + found.schedule_mw.max(axis=2))
    usable_mwh = plans.bess_mwh * (s.bess_soc_max - s.bess_soc_min)
    return np.asarray(ev_mw - np.minimum(plans.bess_mw, usable_mwh / _SUPPORT_H)[..., None])
