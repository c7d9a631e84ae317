"""The words that counting firms use for turns and for classes of road user."""

import re
from functools import lru_cache


def _spelt(**spellings: str) -> dict[str, str]:
    return {word: name for name, words in spellings.items() for word in words.split()}


TURN_WORDS = _spelt(
    L="l lt lft left lefts",
    T="t th thr thru through throughs straight str ahead s",
    R="r rt rgt right rights",
    U="u ut utrn uturn uturns",
)
# Columns that differ in these are separate counts of one turn, and are added.
TURN_VARIANTS = _spelt(hard="hard hd hrd sharp", bear="bear br slight soft", red="red")

LIGHT = _spelt(
    car="car cars auto autos automobile automobiles passenger pc pv",
    light="light lights lv",
    van="van vans lgv lgvs pickup pickups",
    taxi="taxi taxis",
    motorcycle="motorcycle motorcycles motorbike motorbikes mc mcl",
)
HEAVY = _spelt(
    heavy="heavy heavies hvy hv hvs ht hgv hgvs commercial cv",
    truck="truck trucks trk trks lorry lorries duals",
    bus="bus buses busses psv coach coaches",
    medium="medium mediums",
    single="su sut rigid",
    articulated="articulated artic semi semis trailer trailers tractor",
    axle="axle axles",
    ogv="ogv",
    school="schoolbus",
    tram="tram trams streetcar streetcars",
)
NOT_MOTOR = _spelt(
    pedestrian="p ped peds pedestrian pedestrians crosswalk crosswalks xwalk crossing "
    "crossings cw ccw kid kids child children adult adults seniors "
    "student students wheelchair wheelchairs",
    bicycle="bike bikes bicycle bicycles bicyclists cycle cycles cyclist cyclists pcl "
    "scooter scooters micromobility vru vrus",
    other="other others",
)
CLASS_WORDS = LIGHT | HEAVY | NOT_MOTOR

TOTAL_WORDS = {"total", "totals", "tot", "ttl", "subtotal", "sum", "all", "combined", "grand"}
VEHICLE_WORDS = {"vehicle", "vehicles", "veh", "vehs", "motor", "motors", "motorized", "motorised"}
UNIT_WORDS = {"%", "percent", "pct", "pcu", "pcus", "pce"}
RATE = "vph"
DERIVED_WORDS = UNIT_WORDS | {"phf", "hourly", "rolling", "exit", "exiting", "out", "derived"}
KNOWN_WORDS = {*TURN_WORDS, *TURN_VARIANTS, *CLASS_WORDS, *TOTAL_WORDS, *VEHICLE_WORDS}
KNOWN_WORDS |= {*DERIVED_WORDS, RATE}
SHEET_WORDS = {*CLASS_WORDS, *VEHICLE_WORDS, *TOTAL_WORDS} - {"p"}  # tell a sheet's class
FILLERS = {"turn", "turns", "turning", "movement", "movements", "mvmt", "count", "counts", "volume"}
FILLERS |= {"volumes", "vol", "traffic", "and", "of", "on", "in", "only", "the", "approach", "appr"}
FILLERS |= {"class", "classes", "group", "groups", "printed", "unit", "units", "large", "goods"}
FILLERS |= {"min", "mins", "minute", "minutes", "per", "direction", "data", "type", "number", "am"}
FILLERS |= {"pm", "qty", "value", "sub", "entering", "tire", "duty", "work", "flow", "flows"}
FILLERS |= {"report", "study", "survey", "tmc", "mode"}
STREET_WORDS = {"st", "street", "rd", "road", "ave", "av", "avenue", "dr", "drive", "blvd", "lane"}
STREET_WORDS |= {"ln", "way", "hwy", "route", "pkwy", "mall", "center", "centre", "at"}

_WORD = re.compile(r"[A-Z]+s?(?![a-z])|[A-Z]?[a-z]+|\d+|%|[^\W\d_]+")
_PHRASES = [
    (re.compile(rf"\b(?:{phrase})\b"), word)
    for phrase, word in {
        r"u t(r|rn)?": "u",
        r"(?:hd|hard|h)(?:lt|left|l)": "hard left",
        r"(?:hd|hard)(?:rt|right|r)|hrt": "hard right",
        r"(?:br|bear|b)(?:lt|left|l)": "bear left",
        r"(?:br|bear)(?:rt|right|r)|brt": "bear right",
        r"(veh(icle)?s?|v|v éh|kfz|fz|mvt) (per |an )?(h|hr|hour)|per hour": RATE,
        r"(hourly )?flow ?rates?|rates? of flow": RATE,
        r"hourly (rates?|equivalents?)|equivalent hourly": RATE,
        r"rtor|ror": "right red",
        r"(light|pick ?up) (duty )?(trucks?|goods|commercial)": "van",
        r"motor (cycle|bike)s?|m c": "motorcycle",
        r"(pedal|push) (cycle|bike)s?|p c|non motori[sz]ed( vehicles?)?": "bicycle",
        r"vulnerable road users?|active (modes?|transport(ation)?)|e (bike|scooter)s?": "bicycle",
        r"other goods": "ogv",
        r"single units?": "su",
        r"school (bus|buses|busses)": "schoolbus",
        r"vehicle (type|class)": "",
        r"on road|(per )?\d+ min(ute)?s?": "",
        r"(app|appr|approach|int|intersection|leg|hour|hr) (total|tot)s?": "derived",
    }.items()
]


def words_of(text: str) -> list[str]:
    """Split text such as "LeftTurn" into lower-case words, with each set phrase as one word."""
    joined = " ".join(_WORD.findall(text)).lower()
    for phrase, word in _PHRASES:
        joined = phrase.sub(word, joined)
    return joined.split()


@lru_cache(maxsize=1024)
def kind_of(classes: frozenset[str]) -> str:
    """Return "all", "light", "heavy", "mixed" (light and heavy) or "not motor"."""
    names = {name.rstrip("0123456789") for name in classes}
    light, heavy = names & set(LIGHT.values()), names & set(HEAVY.values())
    if light or heavy:
        return "mixed" if light and heavy else "light" if light else "heavy"
    return "not motor" if names else "all"
