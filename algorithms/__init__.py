"""pymoo algorithms. They work in a plain pymoo script, without Hydra."""

from moteo_bench.algorithms.moala import MOALA
from moteo_bench.algorithms.mohfoa import MOHFOA
from moteo_bench.algorithms.moma import MOMA
from moteo_bench.algorithms.mopso import MOPSO
from moteo_bench.algorithms.moteo import MOTEO
from moteo_bench.algorithms.moteo_gm import MOTEOGM
from moteo_bench.algorithms.moteo_si import MOTEOSI
from moteo_bench.algorithms.pls import PLS
from moteo_bench.algorithms.random_search import RandomSearch
from moteo_bench.algorithms.siting import Siting
from moteo_bench.algorithms.siting_parts.repair import SitingRepair

__all__ = [
    "MOALA",
    "MOHFOA",
    "MOMA",
    "MOPSO",
    "MOTEO",
    "MOTEOGM",
    "MOTEOSI",
    "PLS",
    "RandomSearch",
    "Siting",
    "SitingRepair",
]
