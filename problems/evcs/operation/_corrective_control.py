"""Within one hour, moving the batteries just enough to keep voltages and loading within their limits."""

from dataclasses import dataclass

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.evcs.grid.network import Flow
from moteo_bench.problems.evcs.operation.connections import Connections

LOADING_AS_PU = 0.1  # an overload of 1% weighs as much as a voltage that is 0.001 p.u. out
_MARGIN_PU = 2e-4  # how far inside a limit the batteries aim
_GAIN = 0.8  # effects are measured at the usual demand, and are larger near a limit
_LEAST_EFFECT_PU = 2e-5  # a battery whose whole power does less for a limit keeps its energy
_LEAST_SHARE = 0.05  # and so do all, if together they could ease less than this of a breach
_MAX_STEPS, _MAX_VAIN_STEPS = 40, 3


@dataclass(frozen=True)
class GridLimits:
    """Each is one number, or one for each bus or branch, which may also differ from case to case."""

    min_vm_pu: float | Floats
    max_vm_pu: float | Floats
    max_loading: float | Floats

    @property
    def by_branch(self) -> bool:
        """Whether a flow needs its `branches` to be judged."""
        return np.ndim(self.max_loading) > 0

    def __getitem__(self, cases: Ints) -> "GridLimits":
        low, high, loading = (x[cases] if np.ndim(x) == 2 else x for x in vars(self).values())
        return GridLimits(low, high, loading)

    def kept(self, flow: Flow) -> Bools:
        """For each case. One with no solution keeps none."""
        return self.worst(flow) <= 0

    def worst(self, flow: Flow) -> Floats:
        """Each case's highest excess."""
        loading = flow.loading[:, None] if flow.branches is None else flow.branches.loading
        return np.asarray(
            np.maximum(self.voltage_excess(flow.vm_pu).max(axis=1), self.loading_excess(loading).max(axis=1))
        )

    def voltage_excess(self, vm_pu: Floats) -> Floats:
        """How far each voltage is outside its limits; negative inside them."""
        return np.maximum(self.min_vm_pu - vm_pu, vm_pu - self.max_vm_pu)

    def loading_excess(self, loading: Floats) -> Floats:
        """On the scale of `voltage_excess`."""
        return LOADING_AS_PU * (loading / self.max_loading - 1)


@dataclass(frozen=True, eq=False)
class CorrectiveControl:
    """A feedback loop: measure, ease the worst breach that the batteries can ease, and measure again.

    Batteries share a step in proportion to their power and to their effect on that breach.
    """

    grid: Connections
    limits: GridLimits

    def powers(self, p_mw: Floats, q_mvar: Floats, wanted: Floats, low: Floats, high: Floats) -> Floats:
        """Each battery's power between `low` and `high`: `wanted`, unless that breaks a limit.

        Where the limits cannot be kept, it is the setting tried whose breaches add up to the least.
        """
        power, best, least = wanted.copy(), wanted.copy(), np.full(len(wanted), np.inf)
        cases, in_vain = np.arange(len(wanted)), np.zeros(len(wanted), np.int64)
        for _ in range(_MAX_STEPS):
            demand = self.grid.with_batteries(p_mw[cases], power[cases])
            flow, reactive = self.grid.solve(demand, q_mvar[cases], branches=self.limits.by_branch)
            kept = self.limits.kept(flow)
            best[cases[kept]] = power[cases[kept]]
            if kept.all():
                break
            cases, now = cases[~kept], power[cases[~kept]]
            excess, slope = self.limits.voltage_excess(flow.vm_pu[~kept]), self._voltage_slope(flow, ~kept)
            effect = self.grid.vm_per_mw.astype(complex)
            if (flow.loading > np.min(self.limits.max_loading)).any():
                overload, direction = self._overloads(demand[~kept], reactive[~kept])
                excess, slope = np.hstack([excess, overload]), np.hstack([slope, direction])
                effect = np.vstack([effect, self.grid.sent_per_mw])

            breach = np.maximum(excess, 0).sum(axis=1)
            better = breach < least[cases]
            in_vain[cases] += breach > least[cases] - _MARGIN_PU / 2  # as when two limits pull apart
            best[cases[better]], least[cases[better]] = now[better], breach[better]
            moved = now + self._step(excess, slope, effect, now > low[cases], now < high[cases])
            collapsed = np.isnan(breach)  # from too much demand, so discharge
            moved[collapsed] = (now - self.grid.mw / 4)[collapsed]
            power[cases] = moved.clip(low[cases], high[cases])
            if not len(
                cases := cases[(power[cases] != now).any(axis=1) & (in_vain[cases] < _MAX_VAIN_STEPS)]
            ):
                break
        return best

    def _voltage_slope(self, flow: Flow, cases: Bools) -> Floats:
        """The change of each excess with its voltage."""
        return np.sign(flow.vm_pu[cases] - (self.limits.min_vm_pu + self.limits.max_vm_pu) / 2)

    def _overloads(self, p_mw: Floats, q_mvar: Floats) -> tuple[Floats, np.ndarray]:
        """Each branch's excess, and the factor whose product with a change of its power changes that."""
        branches = self.grid.feeder.power_flow(p_mw, q_mvar, branches=True).branches
        assert branches is not None
        sent_mva = branches.p_mw + 1j * branches.q_mvar
        per_mva = branches.loading / np.maximum(np.abs(sent_mva) ** 2, 1e-18) * sent_mva.conj()
        return self.limits.loading_excess(branches.loading), LOADING_AS_PU / self.limits.max_loading * per_mva

    def _step(
        self, excess: Floats, slope: np.ndarray, effect: np.ndarray, can_fall: Bools, can_rise: Bools
    ) -> Floats:
        """The change of power that eases each case's worst breach, of those that a battery can still ease."""
        mw, step = self.grid.mw, np.zeros(can_fall.shape)
        case, limit = np.nonzero(excess > 0)
        gradient = (slope[case, limit, None] * effect[limit]).real  # (breaches, batteries)
        gradient *= np.where(gradient > 0, can_fall[case], can_rise[case])
        gradient *= np.abs(gradient) * mw >= _LEAST_EFFECT_PU
        strength, size = gradient**2 @ mw, excess[case, limit]
        order = np.argsort(-size, kind="stable")
        order = order[(np.abs(gradient) @ mw > _LEAST_SHARE * size)[order]]
        worst = order[np.unique(case[order], return_index=True)[1]]
        needed = (_GAIN * size[worst] + _MARGIN_PU) / strength[worst]
        step[case[worst]] = -needed[:, None] * gradient[worst] * mw
        return step
