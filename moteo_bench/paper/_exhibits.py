"""The paper's data figures and tables in its order, and what stands for each."""

from dataclasses import dataclass

from moteo_bench.paper._inputs import SUN_HOUR, WIND_HOUR


@dataclass(frozen=True)
class Exhibit:
    number: str
    title: str
    about: str
    source: str = ""  # a study, or the feeder whose plan is evaluated; none for the model's inputs
    figures: tuple[str, ...] = ()  # their names in the source

    @property
    def stem(self) -> str:
        """Of its files."""
        return "_".join(self.number.lower().replace("figures", "figure").split())


_FUNCTIONS = ("ackley", "rastrigin", "sphere")
_PLAN = "Of MOTEO-GM's compromise plan on the 69-bus feeder."
_SWITCHES = "R is roulette selection, G Gaussian mutation and C crowding distance."
_CURVES = f"The median and quartiles with each set of mechanisms. {_SWITCHES}"
_FINAL = "Each run, the median, the quartiles and the range."
_SYNERGY = (
    "A combination's gain over none, less the sum of its mechanisms' single gains. The line is the 95% "
    "bootstrap interval, from five seeds up. Mechanisms that do harm can have positive synergy, so read the "
    "joint gain too."
)
EXHIBITS = (
    Exhibit(
        "Figure 2",
        "Weibull density of wind speed",
        f"At {WIND_HOUR}:00. The paper gives no parameters: the shape is assumed, and the scale gives the "
        "mean output of Table A2.",
        figures=("wind_speeds",),
    ),
    Exhibit(
        "Figure 3",
        "Beta density of sunlight",
        f"At {SUN_HOUR}:00. The paper gives no parameters: the spread is assumed, and the mean is the output "
        "of Table A2.",
        figures=("sunlight",),
    ),
    Exhibit(
        "Figure 4",
        "Density of daily mileage",
        "Log-normal, with the paper's parameters.",
        figures=("mileage",),
    ),
    Exhibit(
        "Figure 5",
        "Wind and PV on the four typical days",
        "The paper's own days, from Table A2, since its weather is not published.",
        figures=("typical_days",),
    ),
    Exhibit(
        "Figure 9", "The extended IEEE-33 feeder", "With MOTEO-GM's compromise plan.", "evcs33", ("map",)
    ),
    Exhibit("Table 1", "System parameters", "As the model has them."),
    Exhibit("Table 2", "Algorithm parameters", "As the runs had them, under our keys.", "comparison"),
    Exhibit("Table 3", "Vehicle parameters", "As the model has them."),
    Exhibit(
        "Table 4",
        "Cost, loss and voltage fluctuation",
        "On IEEE-33; the study's report has the 69-bus feeder too. The paper shows one plan an algorithm. "
        "That is partly luck, so the medians over all seeds follow.",
        "comparison",
    ),
    Exhibit(
        "Figure 10",
        "Voltage fluctuation by algorithm",
        "Of the plans in Table 4, followed by their voltages before and after.",
        "comparison",
        ("voltage_fluctuation_evcs33", "voltage_profile_evcs33"),
    ),
    Exhibit("Table 5", "Sites and sizes", "Of the plans in Table 4.", "comparison"),
    Exhibit(
        "Figure 11",
        "Sensitivity to mu",
        "Medians, with 95% bootstrap bands from five seeds up. Each value mutates more variables.",
        "sensitivity",
        ("sensitivity_algorithm_mu_evcs33",),
    ),
    Exhibit("Figure 13", "Charging demand within a day", _PLAN, "evcs69", ("demand",)),
    Exhibit(
        "Figure 14",
        "The plan on the 69-bus feeder",
        "MOTEO-GM's compromise. The roads of Chenggong are not published, so ours are synthetic.",
        "evcs69",
        ("map",),
    ),
    Exhibit("Figure 15", "Battery power and state of charge", _PLAN, "evcs69", ("batteries",)),
    *(
        Exhibit(
            f"Figure A{place}",
            f"Convergence on {name.capitalize()}",
            _CURVES,
            "functions",
            (f"convergence_{name}",),
        )
        for place, name in enumerate(_FUNCTIONS, start=1)
    ),
    Exhibit(
        "Figure A4", "Final performance", _FINAL, "functions", tuple(f"box_{name}" for name in _FUNCTIONS)
    ),
    Exhibit("Figure A5", "Synergy of the mechanisms", _SYNERGY, "functions", ("synergy",)),
    Exhibit(
        "Figures A6 to A8",
        "Convergence on the case",
        "The paper names the three functions again for its case, and does not say how they enter it. We run "
        "the station problem.",
        "case",
        ("convergence_evcs33",),
    ),
    Exhibit("Figure A9", "Final performance on the case", _FINAL, "case", ("box_evcs33",)),
    Exhibit("Figure A10", "Synergy on the case", _SYNERGY, "case", ("synergy",)),
    Exhibit("Table A2", "Seasonal output", "The paper's table, as the model reads it."),
    Exhibit("Table A3", "The 69-bus feeder", "The voltages are from our power flow."),
)
