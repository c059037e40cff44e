from dataclasses import replace

import numpy as np
import pytest

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.existing import read_existing
from moteo_bench.problems.evcs.inputs.roads.sites import read_sites
from moteo_bench.problems.evcs.reading import reading
from moteo_bench.problems.evcs.traffic.roads import Sites

SITES = Sites(np.arange(1, 33), np.arange(1, 33), np.zeros(32))
AFDC = """\
Fuel Type Code,Station Name,Status Code,EV Level2 EVSE Num,EV DC Fast Count,Latitude,Longitude,Access Code
ELEC,Library,E,4,,48.0009,11.02,public
ELEC,Mall,E,30,2,48.0,11.0501,public
ELEC,Mall west,E,,3,48.0,11.049,public
CNG,Gas,E,,,48.0,11.07,public
ELEC,Soon,P,,8,48.0,11.08,public
ELEC,Fleet,E,,8,48.0,11.09,private
ELEC,Next town,E,,6,48.2,11.1,public
"""
REGISTER = """Ladesäulenregister;;;;;

Betreiber;Breitengrad;Längengrad;Nennleistung Ladeeinrichtung [kW];Art der Ladeeinrichung;Anzahl Ladepunkte
Stadtwerke;48,0009;11,02;44;Normalladeeinrichtung;2
Stadtwerke;48,0;11,0501;300;Schnellladeeinrichtung;2
Stadtwerke;48,0;11,0501;300;Schnellladeeinrichtung;2
Stadtwerke;;;22;Normalladeeinrichtung;1
"""


@pytest.fixture
def feeder(ieee33):
    """Bus n stands at 11.0(n − 1)° east."""
    return replace(ieee33, xy=np.column_stack([11 + np.arange(33) / 100, np.full(33, 48.0)]))


def stations(path, feeder, columns=None, **keys):
    with reading(columns) as record:
        found = read_existing(path, feeder, SITES, **keys)
    buses = feeder.bus_ids[SITES.bus[found.site]]
    return dict(zip(buses.tolist(), found.chargers.tolist(), strict=True)), found, record


def test_the_afdcs_list(write, feeder):
    chargers, found, record = stations(write(AFDC), feeder)
    assert chargers == {3: 1, 6: 5 + round(30 * 7.2 / 120)} and found.name == ("Library", "Mall and 1 more")
    whys = [part.why for part in record.left_out if part.what == "rows"]
    assert whys == ["not electric", "not in service", "private", "over 0.5 km from any suitable bus"]
    assert "row 2 to bus 3 (100 m)" in " ".join(entry.guess for entry in record.understood)
    said = {"existing": {"reach_km": 30, "slow_kw": 25}}
    assert stations(write(AFDC), feeder, said, charger_kw=50)[0] == {3: 2, 6: 20, 11: 6}


def test_the_bundesnetzagenturs_list(write, feeder):
    assert stations(write(REGISTER, encoding="cp1252"), feeder)[0] == {3: 1, 6: 4}


def test_buses_in_another_system_or_without_coordinates(write, feeder, ieee33):
    pyproj, path = pytest.importorskip("pyproj"), write("lat,lon,chargers\n48,11.0401,3\n")
    in_utm = replace(feeder, xy=np.column_stack(pyproj.Proj("EPSG:32632")(*feeder.xy.T)))
    with pytest.raises(InputError, match="feeder_crs=EPSG:32632"):
        stations(path, in_utm)
    assert stations(path, in_utm, feeder_crs=32632)[0] == {5: 3}
    with pytest.raises(InputError, match="no coordinates on the earth"):
        stations(path, replace(ieee33, xy=None))
    with pytest.raises(InputError, match=r"the nearest is 11.1 km away"):
        stations(write("lat,lon,chargers\n48.1,11.04,3\n"), feeder)


def test_sites_by_coordinates_avoid_the_slack_and_keep_their_prices(write, feeder):
    text = "lon,lat,land_cny_m2\n11.004,48,10\n11.052,48,20\n11.0501,48,30\n12,49,40\n"
    sites = read_sites(write(text), feeder, None)
    assert feeder.bus_ids[sites.bus].tolist() == [2, 6] and sites.land_cny_m2.tolist() == [10, 30]


def test_a_bus_may_keep_its_leading_zeros(write, ieee33):
    named = replace(ieee33, bus_names=("source", *(f"{bus:03}" for bus in range(2, 33)), "end"))
    assert stations(write("bus,chargers\n007,2\nend,3\n"), named)[0] == {7: 2, 33: 3}
