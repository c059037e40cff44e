"""Monte Carlo charging demand."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.settings import Settings

MAX_CHARGES = 50_000_000


@dataclass(frozen=True, eq=False)
class ChargeLog:
    """Recorded charges, which stand in for the paper's distributions."""

    arrival_h: Floats  # local hour of the day, in [0, 24)
    energy_kwh: Floats  # above 0
    n_days: int  # days that the log covers, without its long gaps
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Charges over consecutive days, in order of arrival."""

    time_h: Floats  # from the first day's midnight
    energy_kwh: Floats
    origin: Ints
    n_days: int

    @property
    def daily_kwh(self) -> Floats:
        return np.asarray(
            np.bincount((self.time_h // 24).astype(int), self.energy_kwh, self.n_days), dtype=float
        )


@dataclass(frozen=True, eq=False)
class Fleet:
    """The vehicles of sections 2.3 and 2.4, or those of a log of charges."""

    settings: Settings
    n_vehicles: int
    origin_share: Floats
    log: ChargeLog | None = None

    @property
    def mean_charge_kwh(self) -> float:
        if self.log:
            return float(self.log.energy_kwh.mean())
        s = self.settings
        sigma = max(s.arrival_soc_sigma, 1e-12)

        def shortfall(level: float) -> float:  # E[max(level − SOC, 0)] of the normal distribution
            z = (level - s.arrival_soc_mean) / sigma
            return float(sigma * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi)))

        return s.vehicle_kwh * (shortfall(s.vehicle_soc_max) - shortfall(s.vehicle_soc_min))

    @property
    def charge_chance(self) -> float:
        """E[min(1, a day's consumption / the mean charge)] over the log-normal daily distance.

        Distance decides nothing else, so drawing a day's count of charges from a binomial with this
        chance is the same as drawing each vehicle's distance.
        """
        s = self.settings
        sigma = max(s.distance_sigma, 1e-12)
        z = (np.log(self.mean_charge_kwh / s.consumption_kwh_km) - s.distance_mu) / sigma
        return float(np.exp(sigma**2 / 2 - z * sigma) * ndtr(z - sigma) + ndtr(-z))

    @property
    def charges_per_day(self) -> float:
        return (
            self.settings.charges_per_day or self.n_vehicles * self.charge_chance * self.settings.public_share
        )

    def draw(self, n_days: int, rng: np.random.Generator) -> Arrivals:
        s = self.settings
        if (expected := self.charges_per_day * n_days) > MAX_CHARGES:
            raise InputError(
                f"{n_days:,} days hold {expected:,.0f} charges; the limit is {MAX_CHARGES:,}. "
                "Use fewer vehicles or days."
            )
        if s.charges_per_day:
            per_day = rng.poisson(s.charges_per_day, n_days)
        else:
            per_day = rng.binomial(self.n_vehicles, self.charge_chance * s.public_share, n_days)
        n = int(per_day.sum())
        if self.log:
            drawn = rng.integers(len(self.log.energy_kwh), size=n)
            hour, energy_kwh = self.log.arrival_h[drawn], self.log.energy_kwh[drawn]
        else:
            morning, z = rng.random(n) < 0.5, rng.standard_normal(n)
            hour = (
                np.where(morning, s.morning_h + s.morning_sigma_h * z, s.evening_h + s.evening_sigma_h * z)
                % 24
            )
            soc = rng.normal(s.arrival_soc_mean, s.arrival_soc_sigma, n).clip(
                s.vehicle_soc_min, s.vehicle_soc_max
            )
            energy_kwh = s.vehicle_kwh * (s.vehicle_soc_max - soc)
        time_h = 24 * np.repeat(np.arange(n_days), per_day) + hour
        order = np.argsort(time_h, kind="stable")
        origin = rng.choice(len(self.origin_share), size=n, p=self.origin_share)
        return Arrivals(time_h[order], energy_kwh[order], origin, n_days)
