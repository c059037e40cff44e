"""Every config key of the station model, with its default, unit, range and source."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs._objectives import BUILT_IN
from moteo_bench.problems.evcs.grid._criteria import Objective, listed, read_objectives
from moteo_bench.problems.evcs.money.prices import CNY_KEYS, PriceList, list_prices
from moteo_bench.problems.evcs.money.settings import MoneySettings
from moteo_bench.problems.evcs.network_settings import NetworkSettings
from moteo_bench.problems.evcs.operation_settings import OperationSettings
from moteo_bench.problems.evcs.weather.settings import WeatherSettings
from moteo_bench.problems.parameters import Range, number, setting

_SHIPPED = ("ieee33", "ieee69", "suite")  # what a shipped feeder's name is, up to any colon
MAX_STATIONS = 100
MAX_CHARGERS = 1_000
_WHOLE, _AMOUNT = Range("", whole=True), Range("")


@dataclass(frozen=True, kw_only=True)
class Settings(NetworkSettings, WeatherSettings, OperationSettings, MoneySettings):
    """A size that is None is derived from the feeder and the roads."""

    # Inputs. Each but the feeder is optional.
    charging_log: str | Path | None = setting(
        None, "Table of recorded charges, in place of the paper's fleet"
    )
    load_shape: str | Path | None = setting(None, "Table of the feeder's load by hour, or a series of it")
    units: str | Path | None = setting(None, "Table of wind and PV units to add to the feeder")
    existing: str | Path | None = setting(None, "Table of the stations and batteries that stand already")
    note: str | None = setting(None, "A sentence that every report of this problem shows")
    instance: int | None = number(
        None,
        "Draws a relative of this case: other demand, land prices, wind and PV sites, and mirrored variables",
        high=2**53,
        whole=True,
    )

    objectives: Sequence[Any] = setting(
        ("cost", "loss", "voltage_fluctuation"),
        f"What to optimise: your own `Objective`s, or any of {', '.join(f'`{name}`' for name in BUILT_IN)}",
    )
    constraints: Sequence[Any] | None = setting(None, "Your own `Constraint`s, beside the built-in limits")
    assets: Mapping[str, Any] | None = setting(
        None, "Other devices to place, by name: your own `Asset`, or the keys of a built-in kind"
    )
    coverage_km: float | None = number(
        None,
        "Drive within which `coverage` counts demand; the service radius if not set",
        "km",
        positive=True,
    )
    dispatch: str = setting(
        "auto",
        "How batteries run: level the feeder's load, follow the tariff, or make each hourly power a variable",
        choices=("auto", "price", "free"),
    )
    seed: int = number(
        0, "Seed of the vehicles and the weather, apart from the optimiser's", high=2**128, whole=True
    )

    wind_buses: Sequence[int] = setting((), "Buses that get a wind unit")
    pv_buses: Sequence[int] = setting((), "Buses that get a PV unit")
    wind_mw: float = number(0.45, "Rating of the wind unit at each of `wind_buses`", "MW", "paper")
    pv_mw: float = number(1.5, "Rating of the PV unit at each of `pv_buses`", "MW", "paper")

    extra_roads: Sequence[Sequence[int]] = setting(
        (), "Pairs of buses that a road joins, beside the feeder's own lines"
    )
    road_km: float = number(1.0, "Road beside a line of unknown length", "km", positive=True)

    n_stations: int | None = number(
        None,
        "Stations; if not set, the search chooses the count",
        "",
        "paper",
        low=1,
        high=MAX_STATIONS,
        whole=True,
    )
    min_stations: int | None = number(None, "Fewest stations", low=1, high=MAX_STATIONS, whole=True)
    max_stations: int | None = number(
        None, "Most sites, with batteries that stand alone", low=1, high=MAX_STATIONS, whole=True
    )
    min_chargers: int | None = number(
        None, "Fewest chargers at a station", low=1, high=MAX_CHARGERS, whole=True
    )
    max_chargers: int | None = number(
        None, "Most chargers at a station", low=1, high=MAX_CHARGERS, whole=True
    )
    charger_kw: float = number(120.0, "Power of a charger", "kW", "paper", low=1, high=5_000)
    max_bess_mwh: float | None = number(None, "Largest battery", "MWh", "paper")
    max_bess_mw: float | None = number(None, "Largest battery power", "MW", "paper")
    bess_step_mwh: float | None = number(None, "Step of battery sizes", "MWh")
    bess_step_mw: float | None = number(None, "Step of battery powers", "MW")
    charger_choices: Sequence[int] | None = setting(None, "Counts of chargers, in place of their range")
    bess_choices: Sequence[Sequence[float]] | None = setting(
        None, "Batteries as [MWh, MW] pairs, in place of their ranges"
    )
    connection_choices_kw: Sequence[float] | None = setting(
        None, "Connections from which the search picks one for each site, in place of `connection_kw`", "kW"
    )

    n_vehicles: int | None = number(None, "Vehicles", "", "paper", low=1, high=500_000, whole=True)
    n_days: int = number(100, "Monte Carlo days", "days", "paper", low=1, high=10_000, whole=True)
    charges_per_day: float | None = number(
        None, "Mean charges a day at these stations, in place of `n_vehicles`", positive=True
    )
    public_share: float = number(
        1.0, "Share of the vehicles' charges that these stations get", positive=True, high=1, later=True
    )
    derived_demand: bool = setting(
        False, "Whether `n_vehicles` stems from a derived demand, as in later stages", later=True
    )
    distance_mu: float = number(3.3, "Mean of the logarithm of daily distance", "ln km", "paper", high=10)
    distance_sigma: float = number(0.88, "Standard deviation of that logarithm", "ln km", "paper", high=3)
    consumption_kwh_km: float = number(0.2, "Energy used in driving", "kWh/km", "paper", positive=True)
    vehicle_kwh: float = number(80.0, "A vehicle's battery", "kWh", "paper", positive=True, high=2_000)
    arrival_soc_mean: float = number(0.3, "Mean state of charge on arrival", "", "paper", high=1)
    arrival_soc_sigma: float = number(0.15, "Standard deviation of the state on arrival", "", "paper", high=1)
    vehicle_soc_min: float = number(0.1, "Lowest state of charge on arrival", "", "paper", high=1)
    vehicle_soc_max: float = number(0.9, "State of charge on leaving", "", "paper", high=1)
    morning_h: float = number(8.0, "Morning peak of arrivals", "h", "paper", high=24)
    morning_sigma_h: float = number(3.0, "Standard deviation of the morning peak", "h", "paper", high=24)
    evening_h: float = number(18.0, "Evening peak of arrivals", "h", "paper", high=24)
    evening_sigma_h: float = number(2.25, "Standard deviation of the evening peak", "h", "paper", high=24)
    speed_kmh: float = number(35.0, "Driving speed", "km/h", "paper", positive=True)

    bess_soc_min: float = number(0.2, "A battery's lowest state of charge", "", "paper", high=1)
    bess_soc_max: float = number(0.9, "A battery's highest state of charge", "", "paper", high=1)
    bess_efficiency: float = number(0.95, "Battery efficiency, each way", low=0.1, high=1)
    dispatch_passes: int = number(3, "Turns that each battery gets in dispatch", low=1, high=100, whole=True)

    discount_rate: float = number(0.08, "Discount rate", high=1)
    station_life_y: float = number(20, "Life of a station", "years", low=1, high=200)
    bess_life_y: float = number(20, "Life of a battery system", "years", low=1, high=200)
    land_high_cny_m2: float = number(6_000, "Land at the busiest third of sites", "CNY/m²")
    land_middle_cny_m2: float = number(3_000, "Land at the middle third", "CNY/m²")
    land_low_cny_m2: float = number(1_500, "Land at the other sites", "CNY/m²")
    parking_m2: float = number(30, "Parking per charger", "m²")
    extra_area_share: float = number(0.5, "Buildings and lanes over parking area, α")
    equipment_m2: float = number(100, "Equipment area of a station", "m²")
    station_cny: float = number(1_000_000, "Fixed cost of a station", "CNY")
    charger_cny: float = number(60_000, "Price of a charger", "CNY")
    capacity_cny_kw: float = number(320, "Investment per kW of chargers, γ", "CNY/kW")
    upkeep_cny_kw: float = number(1_000, "Lifetime upkeep per kW of chargers, β", "CNY/kW")
    battery_cny_kwh: float = number(800, "Price of a battery", "CNY/kWh")
    inverter_cny_kw: float = number(600, "Price of an inverter", "CNY/kW")
    battery_upkeep_share: float = number(0.15, "Lifetime upkeep over the battery's price")
    inverter_upkeep_share: float = number(0.15, "Lifetime upkeep over the inverter's price")
    replacement_y: float = number(10, "Replacement cycle of a battery, T", "years", low=0.1)
    price_fall: float = number(0.05, "Yearly fall in battery prices, θ", high=1)
    disposal_share: float = number(0.05, "Disposal over purchase price, υ", high=1)
    loss_cny_kwh: float = number(0.5, "Price of lost energy", "CNY/kWh")

    service_radius_km: float | None = number(None, "Service radius, R", "km", positive=True)
    service_h: float = number(24, "Hours a day that a station can charge", "h", positive=True, high=24)
    min_vm_pu: float = number(0.9, "Lowest allowed voltage", "p.u.", "paper", high=1.5)
    max_vm_pu: float = number(1.1, "Highest allowed voltage", "p.u.", "paper", high=2)
    max_loading: float = number(1.0, "Highest allowed current over a branch's rating", positive=True)
    existing_violations: str = setting(
        "tolerate",
        "Whether a limit that your feeder breaks already may get worse by a margin, or must be met",
        choices=("tolerate", "mend"),
        later=True,
    )
    margin_pu: float = number(
        0.005, "How much worse an existing voltage violation may get", "p.u.", high=1, later=True
    )
    margin_loading: float = number(
        0.02, "How much worse an existing overload may get, as a share of the rating", high=10, later=True
    )
    max_user_time_min: float | None = number(None, "Limit on mean user time", "minutes", positive=True)
    risk: float | None = number(
        None, "Limit on the chance of a voltage violation in a day", positive=True, high=0.5
    )
    n_risk_days: int = number(500, "Sampled days behind `risk`", "days", low=10, high=10_000, whole=True)
    n_test_days: int = number(
        1_000, "Out-of-sample days on which a plan is tested", "days", low=1, high=10_000, whole=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.feeder is None:
            raise InputError("It needs a feeder: add problem.feeder=FILE.")
        for key in ("roads", "sites", "charging_log", "load_shape", "units", "existing", "tariff"):
            if not isinstance(getattr(self, key), str | Path | None):
                raise InputError(f"{key} must be a file's path; got {getattr(self, key)!r}.")
        self._check_lists()
        self.check_money()
        self.check_operation()
        saves_on_peaks = self.price_list["demand_charge"] > 0
        if self.dispatch == "price" and not (self.tariff or self.prices or saves_on_peaks):
            raise InputError("dispatch=price needs prices to follow. Add problem.tariff or problem.prices.")
        for low, high in (
            ("arrival_soc_mean", "vehicle_soc_max"),
            ("vehicle_soc_min", "vehicle_soc_max"),
            ("bess_soc_min", "bess_soc_max"),
            ("min_vm_pu", "max_vm_pu"),
        ):
            if getattr(self, low) >= getattr(self, high):
                raise InputError(
                    f"{low} ({getattr(self, low)}) must be below {high} ({getattr(self, high)})."
                )
        for things in ("chargers", "stations"):
            fewest, most = getattr(self, f"min_{things}"), getattr(self, f"max_{things}")
            if fewest and most and fewest > most:
                raise InputError(f"min_{things} ({fewest}) is above max_{things} ({most}).")
        if self.bess_choices and (self.bess_step_mwh or self.bess_step_mw):
            raise InputError("bess_choices lists the sizes already. Remove bess_step_mwh and bess_step_mw.")
        if self.charges_per_day and self.public_share < 1:
            raise InputError(
                "charges_per_day counts the charges at these stations already. Remove public_share."
            )
        if self.connection_kw and self.connection_choices_kw:
            raise InputError("connection_choices_kw lists the connections already. Remove connection_kw.")
        if self.roads and self.extra_roads:
            raise InputError(
                "extra_roads adds to the synthetic roads. With a roads file, set extra_roads=[]."
            )

    @staticmethod
    def spell_out(given: dict[str, Any]) -> dict[str, Any]:
        """The keys that a user gave, with what would be lost once the defaults are filled in.

        A price in a `cny` key counts as set only if it is not at its default. So beside other starting prices
        it is also given under its twin. All of these keys together are a config with its defaults filled in.
        """
        if set(CNY_KEYS.values()) <= given.keys() or not (given.get("prices") or given.get("exchange_rate")):
            return given
        twins = {key: given[old] for key, old in CNY_KEYS.items() if given.get(old) == getattr(Settings, old)}
        for key, value in twins.items():
            if given.get(key) not in (None, value):
                raise InputError(f"{key} and {CNY_KEYS[key]} are the same price. Keep one.")
        return given | twins

    @property
    def count_is_free(self) -> bool:
        return self.n_stations is None or self.min_stations is not None or self.max_stations is not None

    @property
    def is_built_in(self) -> bool:
        """Whether the feeder is a shipped one, as in the paper's cases and the suite."""
        return isinstance(self.feeder, str) and self.feeder.partition(":")[0] in _SHIPPED

    @property
    def demand_is_derived(self) -> bool:
        """Whether the amount of charging is our guess from the feeder's load."""
        return self.derived_demand or not (self.n_vehicles or self.charges_per_day)

    @property
    def tolerates_violations(self) -> bool:
        return self.existing_violations == "tolerate" and not self.is_built_in

    @cached_property
    def searched(self) -> tuple[Objective, ...]:
        """`objectives` as objects, in the case's currency."""
        found = read_objectives(self.objectives, BUILT_IN)
        return tuple(each.in_currency(self.price_list.currency) for each in found)

    @cached_property
    def known_objectives(self) -> dict[str, Objective]:
        """The built-in ones and the user's, by name."""
        built_in = {name: each.in_currency(self.price_list.currency) for name, each in BUILT_IN.items()}
        return built_in | {each.name: each for each in self.searched}

    @cached_property
    def price_list(self) -> PriceList:
        return list_prices(self)

    def label(self, objective: str) -> str:
        """An objective's name and unit, for an axis or a column of its true values."""
        return self.known_objectives[objective].title

    def _check_lists(self) -> None:
        read_objectives(self.objectives, BUILT_IN)
        for key in ("wind_buses", "pv_buses"):
            for bus in listed(key, getattr(self, key), "[21,24]"):
                _WHOLE.check(f"Each of {key}", bus)
        for chargers in listed("charger_choices", self.charger_choices or (), "[4,6,8]"):
            Range("", low=1, high=MAX_CHARGERS, whole=True).check("Each of charger_choices", chargers)
        for kw in listed("connection_choices_kw", self.connection_choices_kw or (), "[240,480,960]"):
            Range("", "kW", low=1).check("Each of connection_choices_kw", kw)
        for key, kind in (("extra_roads", _WHOLE), ("bess_choices", _AMOUNT)):
            for pair in listed(key, getattr(self, key) or (), "[[1,2],[3,4]]"):
                if len(listed(key, pair, "[[1,2],[3,4]]")) != 2:
                    raise InputError(f"Each of {key} must be a pair; got {pair!r}.")
                for value in pair:
                    kind.check(f"Each value in {key}", value)
