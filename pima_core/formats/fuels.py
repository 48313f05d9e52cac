"""Fuels under one name each, however EIA, ENTSO-E, MATPOWER, PyPSA or people write them."""

import re
import unicodedata
from functools import lru_cache

_CODES = {
    "gas": "ng lng lpg og bfg pg sgc sgp cc ccgt ocgt ngcc ngct b03 b04",
    "oil": "dfo rfo pel jf ker pc wo fo2 fo6 hfo lfo b06 b07",
    "coal": "cow col ant bit lig sub wc rc sc igcc b02 b05 b08",
    "nuclear": "nuc nu ur pwr bwr smr b14",
    "hydro": "wat hy hyc hyd ror b11 b12",
    "wind": "wnd wt wtg b18 b19",
    "solar": "sun pv spv upv dpv rtpv csp b16",
    "storage": "mwh bat bess ps phs psh hps caes b10 b25",
    "biomass": "ab blq lfg obg obl obs slw wdl wds bio b01",
    "waste": "msw msb msn tdf b17",
    "geothermal": "geo b09",
    "marine": "b13",
    "other": "oth pur wh b15 b20",
    "": "unknown na none",
}
"""EIA-860's energy sources, ENTSO-E's production types, and common abbreviations."""
_OF_CODE = {code: fuel for fuel, codes in _CODES.items() for code in codes.split()}

_WORDS = (
    ("wind", r"(on|off)?(shore)?wind|eoli"),
    ("solar", r"solar|solaire|photovolta|(pv|csp|sun)\b"),
    ("gas", r"natural gas"),
    ("storage", r"storage|batter|pump|flywheel"),
    ("nuclear", r"nucle|nuke|uranium|kern|atom"),
    ("biomass", r"bio|wood|landfill|black liquor|bagasse|agricultur"),
    ("geothermal", r"geotherm"),
    ("hydrogen", r"hydrogen"),
    ("oil", r"gas ?oil"),
    ("gas", r"(natural|nat|erd|syn)?ga[sz](es)?\b|methane|propane"),
    ("coal", r"(hard|brown)?coal|lignite|(sub)?bituminous|anthracite|peat|\w*kohle|charbon"),
    ("oil", r"(fuel)?oil|petrol|diesel|distillate|kerosene|jet ?fuel|gasoline|fioul"),
    ("gas", r"combined cycle|dual fuel"),
    ("marine", r"marine|tidal|wave|hydrokinetic"),
    ("hydro", r"hydro(?!carbon)|hydraul|water|river|reservoir|\w*wasser"),
    ("waste", r"waste(?! heat)|municipal"),
    ("import", r"import"),
    ("other", r"other|waste heat"),
)
"""The first that starts a word decides, so "Landfill Gas" is biomass and "Waste Coal" is coal."""

_OF_MATPOWER = ("wood", "refuse", "wasteheat", "hydrops", "ess", "dl", "syncgen", "sync")
KNOWN = frozenset([*_CODES, *(fuel for fuel, _ in _WORDS), *_OF_MATPOWER])


@lru_cache(maxsize=4096)
def fuel_name(written: str) -> str:
    """One of `KNOWN`, or else the name as written, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", written[:200])
    plain = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()
    words = re.findall(r"[a-z0-9]+", plain)
    whole = "".join(words)
    if whole and whole in KNOWN:
        return whole
    # EIA's tables put the code first, as in "WH (Waste Heat)".
    for code in (whole, plain.partition("(")[0].strip()):
        if code in _OF_CODE:
            return _OF_CODE[code]
    text = " ".join(re.findall("[a-z]+", plain))
    for fuel, pattern in _WORDS:
        if re.search(rf"\b(?:{pattern})", text):
            return fuel
    coded = {_OF_CODE[word] for word in words if word in _OF_CODE} - {""}
    return coded.pop() if len(coded) == 1 else written.strip().lower()
