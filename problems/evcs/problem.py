"""The station model as a pymoo problem."""

from bisect import bisect_left
from dataclasses import fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError, _refuse_unknown
from moteo_bench.problems.evcs.grid._criteria import Limit
from moteo_bench.problems.evcs.grid._state import Detail
from moteo_bench.problems.evcs.inputs._instances import draw_instance
from moteo_bench.problems.evcs.inputs.case import input_files, load_case
from moteo_bench.problems.evcs.inputs.known_fronts import suite_instance
from moteo_bench.problems.evcs.model import Assessment, StationModel
from moteo_bench.problems.evcs.plan import Encoding, Plan, Plans
from moteo_bench.problems.evcs.settings import Settings
from moteo_bench.problems.evcs.sizing import FreeSizes
from moteo_bench.problems.parameters import parameters_section
from moteo_bench.problems.suite.shipped import SuiteInstance
from moteo_bench.problems.threads import map_in_threads

# These bound the memory of a large batch. The second counts only if voltages or flows are read.
_STATION_DAYS_AT_ONCE, _BUS_DAYS_AT_ONCE = 50_000, 200_000


class LoadedModel(StationModel):
    """The model of the case whose files the settings name."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, load_case(settings))


def _encoding(model: StationModel) -> Encoding:
    s, sizes = model.settings, model.sizes
    coding = Encoding(
        n_stations=sizes.n_stations,
        n_sites=len(model.case.sites.bus),
        charger_choices=np.unique(s.charger_choices or range(sizes.min_chargers, sizes.max_chargers + 1)),
        bess_max=np.array([sizes.max_bess_mwh, sizes.max_bess_mw], dtype=float),
        bess_choices=np.unique(np.array(s.bess_choices, dtype=float), axis=0) if s.bess_choices else None,
        n_free_days=len(model.typical.names) if s.dispatch == "free" else 0,
        bess_step=np.array([s.bess_step_mwh or 0, s.bess_step_mw or 0], dtype=float),
        assets=model.assets or None,
        connection_choices_kw=np.unique(np.array(s.connection_choices_kw, float))
        if s.connection_choices_kw
        else None,
    )
    if not isinstance(sizes, FreeSizes):
        return coding
    return replace(
        coding,
        n_stations=sizes.max_stations,
        min_stations=sizes.min_stations,
        existing=model.case.existing,
        opens_every_block=not s.count_is_free,
        bess_step=np.array([sizes.bess_step_mwh, sizes.bess_step_mw]),
    )


class EVCSProblem(Problem):
    __doc__ = f"""Where to put charging stations, batteries and other assets on a feeder, as a pymoo problem.

    Every variable is in [0, 1]. `F` holds `objectives`, with those that are maximised negated, and `G` the
    limits of `limit_names`. Set the attribute `n_threads` to share each batch among threads; results do not
    depend on it. A size that is not given is derived from the feeder and the roads.

{parameters_section(Settings, first="feeder")}

    Examples
    --------
    >>> problem = EVCSProblem("ieee33", n_stations=3, assets={{"capacitor": {{"count": 2}}}})
    >>> plan = problem.decode(np.linspace(0, 1, problem.n_var))
    >>> len(plan), len(plan.assets), problem.n_obj
    (3, 2, 3)
    """

    settings_type = Settings
    # The bench notes an algorithm that reads one of these, and ranks it among the informed solvers.
    inside_knowledge = (
        *("siting_facts", "settings", "coding", "feeder", "site_buses", "decode"),
        *("model", "assess", "_objectives_and_limits", "_calc_pareto_set", "suite_instance"),
    )

    def __init__(self, feeder: Any = None, **settings: Any) -> None:
        keys = [entry.name for entry in fields(Settings)]
        _refuse_unknown("key", settings, keys)
        self.settings = s = Settings(feeder=feeder, **Settings.spell_out(settings))
        self.model: StationModel = LoadedModel(s)
        self.coding = _encoding(self.model)
        if s.instance is not None:
            self.model, self.coding = draw_instance(self.model, _encoding)
        self.feeder, self.objectives, self.n_threads = self.model.case.feeder, self.model.objectives, 1
        self.site_buses = self.feeder.bus_ids[self.model.case.sites.bus]
        # A user's function of the wrong shape may still fit one size of batch.
        for n_plans in (2, 1):
            trial = self.model.assess(self.coding.decode(np.zeros((n_plans, self.coding.n_var))), screen=True)
        self.limit_names = [limit.name for limit in trial.limits]
        super().__init__(
            n_var=self.coding.n_var,
            n_obj=len(s.objectives),
            n_ieq_constr=len(self.limit_names),
            xl=0,
            xu=1,
            vtype=float,
        )

    # What the bench records of a problem.

    @property
    def objective_labels(self) -> list[str]:
        """Of the columns of F."""
        return [each.f_label for each in self.objectives]

    @property
    def model_revision(self) -> int:
        """Above 0 where a stored run of the same keys may have been given other results."""
        s, model = self.settings, self.model
        has_fixed_count = model.case.existing and not s.count_is_free
        return int(
            bool(
                s.connection_kw or model.allowed.violations or has_fixed_count or (s.risk and model.by_price)
            )
        )

    @property
    def notes(self) -> list[str]:
        return [str(self.settings.note)] if self.settings.note else []

    @property
    def input_files(self) -> dict[str, list[Path]]:
        return input_files(self.settings)

    # What the `siting` algorithm knows of a problem: geography and demand, but no result.

    def siting_facts(self) -> dict[str, Any]:
        model, case = self.model, self.model.case
        arrivals, duration_h = model.arrivals, model.queues.duration_h
        busy_h = np.bincount((arrivals.time_h % 24).astype(int), duration_h, 24)
        facts = {
            "n_stations": self.coding.n_stations,
            "levels": self.coding.levels,
            "n_size_variables": 2 if self.coding.bess_choices is None else 1,
            "charger_choices": self.coding.charger_choices,
            "radius_km": model.sizes.service_radius_km,
            "spacing_km": case.spacing_km,
            "drive_min": 60 * case.distance_km / self.settings.speed_kmh,
            "origin_share": model.queues.count / max(len(arrivals.origin), 1),
            "land_cny_m2": case.sites.land_cny_m2,
            "resistance": case.resistance[:, case.sites.bus],
            "bess_max": self.coding.bess_max,
            "bess_choices": self.coding.bess_choices,
            "user_time_column": self.limit_names.index("user_time"),
            "peak_erlangs": busy_h.max() / arrivals.n_days,
            "charge_min": 60 * model.fleet.mean_charge_kwh / self.settings.charger_kw,
            "max_user_time_min": model.sizes.max_user_time_min,
        }
        if self.coding.bess_step.any():
            facts["bess_step"] = self.coding.bess_step
        if self.coding.is_flexible:
            facts |= {"min_stations": self.coding.min_stations, "idle_levels": self.coding.idle_levels}
        if case.existing:
            facts |= {"existing_site": case.existing.site, "least_sizes": self.coding.least_sizes}
        if model.assets:
            facts["assets"] = model.assets.facts(self.coding.n_station_var)
        if (choices_kw := self.coding.connection_choices_kw) is not None:
            columns = np.arange(self.n_var - self.coding.n_stations, self.n_var)
            facts["connections"] = {"columns": columns, "choices_kw": choices_kw}
        if self.coding.mirrored is not None:
            facts["mirrored"] = self.coding.mirrored
        return facts

    def decode(self, x: Floats) -> Plan:
        """The plan that one vector of variables stands for.

        Parameters
        ----------
        x : array_like of shape (n_var,)
            Such as a row of a result's `X`.

        Returns
        -------
        Plan
            The sites that it builds, in order of bus number, and its assets.

        Examples
        --------
        >>> EVCSProblem("ieee33", n_stations=1, charger_choices=[4, 8]).decode([0, 1, 0, 0]).chargers
        array([8])
        """
        if np.shape(x) != (self.n_var,):
            raise InputError(f"decode takes one vector of {self.n_var} variables; got shape {np.shape(x)}.")
        buses, model = self.site_buses, self.model
        p = self.coding.decode(np.asarray(x, dtype=float)[None]).ordered(buses)
        p = p[:, : p.built.sum()]
        return Plan(
            buses[p.site[0]],
            p.chargers[0],
            p.bess_mwh[0],
            p.bess_mw[0],
            None
            if p.schedule_mw is None
            else model.batteries.repair(p.schedule_mw, p.bess_mwh, p.bess_mw)[0],
            model.names_at(p.site[0]),
            None if p.connection_kw is None else p.connection_kw[0],
            model.assets.units(p.assets) if p.assets else (),
        )

    def assess(self, plan: Plan) -> Assessment:
        """All that the model knows of one plan.

        Parameters
        ----------
        plan : Plan
            It may have any number of stations. Existing sites that it leaves out are added as they stand.

        Returns
        -------
        Assessment
            Of a batch of one, with the limits that apply to this plan.

        Examples
        --------
        >>> found = EVCSProblem("ieee33", n_vehicles=2000).assess(Plan([6], [2], [0], [0]))
        >>> [limit.name for limit in found.limits if not limit.holds[0]]
        ['capacity', 'user_time']
        """
        plans = Plans(
            self._sites(plan.bus)[None],
            plan.chargers[None],
            plan.bess_mwh[None],
            plan.bess_mw[None],
            None if plan.schedule_mw is None else plan.schedule_mw[None],
            None if plan.connection_kw is None else plan.connection_kw[None],
            self.model.assets.place(plan.assets) if plan.assets else None,
        )
        plans.check(self.coding.n_sites, len(self.model.typical.names))
        self._check_sizes(plans)
        model = self.model
        if plan.reinforcement:  # its module imports pandapower
            from moteo_bench.problems.evcs.inputs._reinforcement import reinforced_model

            model = reinforced_model(model, plan.reinforcement)
        found = model.assess(self._with_existing(plans))
        applying = [limit for limit in found.limits if not (np.isnan(limit.value[0]) and limit.holds[0])]
        return replace(found, limits=[self._with_hint(limit, found.plans) for limit in applying])

    def _with_hint(self, limit: Limit, plans: Plans) -> Limit:
        """Where connections are too small: the least size to which they must grow."""
        s, model, given_kw = self.settings, self.model, plans.connection_kw
        if limit.name not in ("capacity", "user_time") or limit.holds[0] or given_kw is None:
            return limit

        def suffices(chargers: Ints, least_kw: int) -> bool:
            wider = replace(plans, chargers=chargers, connection_kw=np.maximum(given_kw, least_kw))
            if limit.name == "capacity":
                return bool(wider.capacity_kw(s.charger_kw) / 1e3 * s.service_h >= limit.bound)
            service = model.queues.serve(wider.site, chargers, wider.connection_kw)
            return bool(service.user_time_min(s.speed_kmh, len(model.arrivals.time_h)) <= limit.bound)

        most = np.where(plans.chargers > 0, np.maximum(plans.chargers, model.sizes.max_chargers), 0)
        for chargers, more in ((plans.chargers, ""), (most, ", with more chargers,")):
            sizes_kw = range(10, int(chargers.max() * s.charger_kw) + 11, 10)
            first = bisect_left(sizes_kw, True, key=partial(suffices, chargers))
            if 0 < first < len(sizes_kw):
                return replace(
                    limit, hint=f"Connections of at least {sizes_kw[first]:,} kW{more} would keep that"
                )
        return limit

    def _check_sizes(self, plans: Plans) -> None:
        sizes, standing = self.model.sizes, self.model.standing(plans.site)
        buses = self.site_buses[plans.site[0]]
        for bus in buses[(plans.chargers[0] == 0) & (plans.bess_mwh[0] * plans.bess_mw[0] == 0)]:
            raise InputError(f"The plan has chargers = 0 and no battery at bus {bus}. Delete that row.")
        for key, low, high, widen in (
            ("chargers", sizes.min_chargers, sizes.max_chargers, "min_chargers or problem.max_chargers"),
            ("bess_mwh", 0, sizes.max_bess_mwh, "max_bess_mwh"),
            ("bess_mw", 0, sizes.max_bess_mw, "max_bess_mw"),
        ):
            # A derived range only guides the search. It is no reason to refuse the user's own plan.
            low = low if self.settings.min_chargers else min(low, 1)
            high = high if getattr(self.settings, f"max_{key}") is not None else np.inf
            for bus, value, old in zip(buses, getattr(plans, key)[0], getattr(standing, key)[0], strict=True):
                if value != old and not low <= value <= high:
                    raise InputError(
                        f"The plan has {key} = {value:g} at bus {bus}, outside {low:g} to {high:g}. "
                        f"Correct it, or change problem.{widen}."
                    )
                if value < old - 1e-9 and (buses == bus).sum() == 1:  # two at a bus break the spacing rule
                    raise InputError(
                        f"The plan has {key} = {value:g} at bus {bus}, where {old:g} exist already. "
                        "A plan gives the whole size of a site, with what exists."
                    )

    def _with_existing(self, plans: Plans) -> Plans:
        if (existing := self.model.case.existing) is None:
            return plans
        rest = self.model.standing(np.setdiff1d(existing.site, plans.site)[None])
        schedule, connection = plans.schedule_mw, plans.connection_kw
        more = [(0, 0), (0, rest.site.size)]
        return Plans(
            np.hstack([plans.site, rest.site]),
            np.hstack([plans.chargers, rest.chargers]),
            np.hstack([plans.bess_mwh, rest.bess_mwh]),
            np.hstack([plans.bess_mw, rest.bess_mw]),
            None if schedule is None else np.pad(schedule, [*more, (0, 0), (0, 0)]),
            None
            if connection is None
            else np.pad(connection, more, constant_values=self.settings.connection_kw or np.inf),
            plans.assets,
        )

    def _sites(self, buses: Ints) -> Ints:
        site_of_bus = np.full(len(self.feeder.bus_ids), -1)
        site_of_bus[self.model.case.sites.bus] = np.arange(self.coding.n_sites)
        positions = self.feeder.positions(buses, "The plan")
        not_sites = positions[site_of_bus[positions] < 0]
        if len(not_sites):
            position = not_sites[0]
            why = "is a slack bus" if self.feeder.is_slack[position] else "is not among the candidate sites"
            raise InputError(f"The plan has a station at bus {self.feeder.bus_ids[position]}, which {why}.")
        return site_of_bus[positions]

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        plan_days = len(x) * len(self.model.typical.names)
        n_parts = max(self.n_threads, plan_days * self.coding.n_stations // _STATION_DAYS_AT_ONCE)
        if self.model.detail > Detail.SUMMARY:
            n_parts = max(n_parts, plan_days * len(self.feeder.bus_ids) // _BUS_DAYS_AT_ONCE)
        if (n_parts := min(len(x), n_parts)) <= 1:
            results = self._objectives_and_limits(x)
        else:
            parts = np.array_split(x, n_parts)
            results = np.vstack(map_in_threads(self._objectives_and_limits, parts, self.n_threads))
        out["F"], out["G"] = results[:, : self.n_obj], results[:, self.n_obj :]

    def _objectives_and_limits(self, X: Floats) -> Floats:
        with_npv = any(each.name == "npv" for each in self.objectives)
        found = self.model.assess(self.coding.decode(X), screen=True, with_npv=with_npv)
        objectives = [
            -found.objectives[o.name] if o.maximise else found.objectives[o.name] for o in self.objectives
        ]
        return np.array(objectives + [limit.g for limit in found.limits]).T.copy()

    # The exact or best-known front of an instance of the suite, and its plans.

    @cached_property
    def suite_instance(self) -> SuiteInstance | None:
        return suite_instance(self)

    @property
    def front_kind(self) -> str:
        return self.suite_instance.front_kind if self.suite_instance else "supplied"

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> Floats | None:
        return self.suite_instance.front().F if self.suite_instance else None

    def _calc_pareto_set(self, *args: Any, **kwargs: Any) -> Floats | None:
        return self.suite_instance.front().X if self.suite_instance else None
