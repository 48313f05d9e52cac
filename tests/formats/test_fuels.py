import pytest

from pima_core.formats.fuels import KNOWN, fuel_name

WRITTEN = {
    "wind": "Wind Onshore|Wind Offshore|WND|WND (Wind)|Onshore Wind Turbine|OffshoreWind|wind_farm"
    "|onwind|B19|Éolien|WIND-2",
    "solar": "SUN|Solar Photovoltaic|Solar Thermal with Energy Storage|PV|Rooftop PV|B16",
    "hydro": "WAT|Hydro Run-of-river and poundage|Hydro Water Reservoir|Conventional Hydroelectric"
    "|Run of river|ror",
    "nuclear": "NUC|Nuclear|Uranium|B14|Kernenergie",
    "coal": "BIT|SUB|LIG|Fossil Hard coal|Fossil Brown coal/Lignite|Conventional Steam Coal"
    "|Waste Coal|Fossil Peat|Coal Integrated Gasification Combined Cycle",
    "gas": "NG|Natural Gas|natural_gas|NaturalGas|Fossil Gas|Fossil Coal-derived gas|CCGT|Gas-CT"
    "|Natural Gas Fired Combined Cycle|Other Gases|Natural Gas with Compressed Air Storage",
    "oil": "DFO|RFO|Fossil Oil|Fossil Oil shale|Petroleum Liquids|Diesel|jet fuel|Gas oil|FO2",
    "storage": "MWH|Batteries|Hydro Pumped Storage|Hydroelectric Pumped Storage|BESS",
    "biomass": "Biomass|Landfill Gas|Biogas|WDS|Wood/Wood Waste Biomass",
    "waste": "Municipal Solid Waste|MSW",
    "other": "OTH|All Other|Other renewable|WH (Waste Heat)",
    "hydrogen": "Hydrogen",
    "": "unknown|N/A|",
}


@pytest.mark.parametrize("fuel", WRITTEN)
def test_a_fuel_has_one_name_however_it_is_written(fuel):
    names = WRITTEN[fuel].split("|")
    assert {name: fuel_name(name) for name in names} == dict.fromkeys(names, fuel)


def test_a_known_name_stands_and_a_strange_one_is_kept_as_written():
    assert all(fuel_name(fuel) == fuel for fuel in KNOWN)
    assert [fuel_name(name) for name in ("Boiler 3", "Darwind", "石炭")] == [
        "boiler 3", "darwind", "石炭",
    ]  # fmt: skip
