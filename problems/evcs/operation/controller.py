"""Batteries that follow a schedule and protect the limits, knowing only the present and the past."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.evcs.grid.storage import Batteries
from moteo_bench.problems.evcs.operation._corrective_control import CorrectiveControl
from moteo_bench.problems.evcs.weather.scenarios import Scenarios

_SAME_PU = 1e-6  # of a battery's capacity
_IDLE_MW = 1e-6
_BOLD_PASSES = 4
_CATCH_UP_H = 4  # making up a gap at once would load the grid up to its limits


class Orders(NamedTuple):
    """What the schedules ask of each battery. Arrays have shape (days, 24, batteries)."""

    p_mw: Floats
    end_mwh: Floats  # stored at the hour's end


class Meters(NamedTuple):
    """What a battery that follows prices watches at its site. Arrays have shape (days, 24, batteries)."""

    load_mw: Floats  # of the chargers
    usual_mw: Floats  # the load that the schedule was made for
    peak_mw: Floats  # the most that the site means to draw; inf with no demand charge
    exports_pay_less: bool


class Hours(NamedTuple):
    """What the batteries meet on consecutive days."""

    p_mw: Floats  # (days, 24, buses): all other demand
    q_mvar: Floats
    orders: Orders
    most_mw: Floats  # (days, 24, batteries): the room for charging at the station's connection
    meters: Meters | None = None


class Steered(NamedTuple):
    p_mw: Floats  # (days, 24, batteries)
    end_mwh: Floats
    reacted: Bools  # (days, 24): whether a limit made a battery leave its course


def likest_day(net_mw: Floats, season: Ints, typical: Scenarios, typical_mw: Floats) -> Ints:
    """For each day and hour, the season's typical day whose net demand is most like the day's so far.

    Demands have shape (days, 24). Of typical days that are alike so far, the season's likeliest is taken.
    """
    chance = (typical.season_share * typical.weight[:, None]).T[season]
    chance = np.where(chance.any(axis=1, keepdims=True), chance, typical.weight)[..., None]
    distance = np.where(chance > 0, ((net_mw[:, None] - typical_mw) ** 2).cumsum(axis=2), np.inf)
    nearest = distance <= distance.min(axis=1, keepdims=True) * (1 + 1e-9)
    return np.asarray((nearest * chance).argmax(axis=1))


@dataclass(frozen=True, eq=False)
class Controller:
    protection: CorrectiveControl
    batteries: Batteries
    mwh: Floats  # each battery's capacity

    def orders(self, schedule_mw: Floats) -> Orders:
        """The course of each typical day. Capacity that it leaves unused is held half full, half empty."""
        level = self.batteries.stored_mwh(schedule_mw).cumsum(axis=1)
        middle = (level.min(axis=1, keepdims=True) + level.max(axis=1, keepdims=True)) / 2
        half_full = self.mwh * (self.batteries.soc_min + self.batteries.soc_max) / 2
        return Orders(schedule_mw, level - middle + half_full)

    def steer(self, hours: Hours, before_mwh: Floats, is_plain: Bools) -> Steered:
        """Run consecutive days, the first of which starts with `before_mwh`.

        `is_plain` marks the days whose orders are one schedule that breaks no limit. For speed the days run
        side by side from a guessed state, and again until each starts as the day before it ends. That gives
        what running them in turn would.
        """
        orders = hours.orders
        done = Steered(orders.p_mw.copy(), orders.end_mwh.copy(), np.zeros(orders.p_mw.shape[:2], bool))
        is_plain = is_plain & (orders.p_mw <= hours.most_mw).all(axis=(1, 2)) & (hours.meters is None)
        started_mwh = np.where(is_plain[:, None], orders.end_mwh[:, -1], np.nan)
        for n_passes in range(len(is_plain)):  # each pass settles at least the first stale day
            start_mwh = np.vstack([before_mwh, done.end_mwh[:-1, -1]])
            stale = ~(np.abs(start_mwh - started_mwh) <= _SAME_PU * self.mwh).all(axis=1)
            if n_passes >= _BOLD_PASSES:  # these batteries remember for days, so guesses do not pay
                stale[1:] &= ~stale[:-1]
            if not len(days := np.flatnonzero(stale)):
                break
            started_mwh[days] = start_mwh[days]
            self._run(hours, days, start_mwh[days], done)
        return done

    def _run(self, hours: Hours, days: Ints, stored_mwh: Floats, done: Steered) -> None:
        b, mw = self.batteries, self.protection.grid.mw
        for hour in range(24):
            now = days, hour
            low = np.maximum(self._power_to(b.soc_min * self.mwh - stored_mwh), -mw)
            high = np.minimum(self._power_to(b.soc_max * self.mwh - stored_mwh), mw)
            high = np.minimum(high, hours.most_mw[now])
            # A battery that is off its course makes for it, but never works against the schedule.
            ordered = hours.orders.p_mw[now]
            gap_mwh = hours.orders.end_mwh[now] - b.stored_mwh(ordered) - stored_mwh
            wanted = self._power_to(b.stored_mwh(ordered) + gap_mwh / _CATCH_UP_H)
            wanted = np.where(wanted * ordered < -_SAME_PU * mw**2, 0.0, wanted)
            if hours.meters:
                wanted = _following(hours.meters, now, ordered, wanted)
            wanted = wanted.clip(low, high)
            power = self.protection.powers(hours.p_mw[now], hours.q_mvar[now], wanted, low, high)
            stored_mwh = stored_mwh + b.stored_mwh(power)
            done.p_mw[now], done.end_mwh[now] = power, stored_mwh
            done.reacted[now] = (power != wanted).any(axis=1)

    def _power_to(self, gain_mwh: Floats) -> Floats:
        """The power that changes the stored energy by this much in an hour."""
        efficiency = self.batteries.efficiency
        return np.where(gain_mwh > 0, gain_mwh / efficiency, gain_mwh * efficiency)


def _following(meters: Meters, now: tuple[Ints, int], ordered: Floats, wanted: Floats) -> Floats:
    """The schedule was made for the mean load. Serve the real one, and hold the site under its peak."""
    load_mw, usual_mw, peak_mw = (values[now] for values in meters[:3])
    if meters.exports_pay_less:
        meant_export_mw = np.minimum(usual_mw + ordered, 0)
        serving = np.clip(wanted + np.minimum(usual_mw - load_mw, 0), meant_export_mw - load_mw, 0)
        wanted = np.where(ordered < -_IDLE_MW, serving, np.maximum(wanted, -load_mw))
    return np.asarray(np.minimum(wanted, peak_mw - load_mw))
