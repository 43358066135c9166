"""What column names and labels say: units, directions, and things that are not load."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    to_kilo: float
    is_energy: bool


class Flow(Enum):
    NET = "net"
    IMPORT = "import"
    EXPORT = "export"
    LOAD = "load"
    CONTROLLED = "controlled load"
    GENERATION = "generation"


UNITS = {
    f"{prefix}w{hours}".lower(): Unit(f"{prefix}W{hours}", factor, bool(hours))
    for prefix, factor in (("", 1e-3), ("k", 1.0), ("M", 1e3), ("G", 1e6))
    for hours in ("", "h")
}


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


START = _set("""start starting started begin beginning from van von ab beginn debut desde inicio
    inizio fra fran od startdatum startzeit starttime startdate begindatum""")
END = _set("""end ending ended ends to until till tot bis ende fin hasta fine til slut he
    enddatum endzeit endtime enddate einddatum hourending""")
TIME = _set("""time timestamp date datetime epoch unix unixtime ts t datum zeit zeitstempel tijd
    fecha horodate data dt utc day start end changed updated""")
HOUR = _set("hour hours hr he hourending hora heure stunde ora uur godzina")
PERIOD = _set("period periode periodo interval slot sp halfhour hh")
CALENDAR = (
    HOUR
    | PERIOD
    | _set("""year yr month day minute min second week weekday dayofweek dow
    doy weekend season quarter time timestamp date datetime epoch unix of is""")
)
CUSTOMER = _set("""customer client consumer user household house home dwelling building site
    premise premises meter account nmi mpan mprn ean cups prm pdl pod lclid dataid entity zone
    bus node feeder station name kunde zahlpunkt zahlpunktbezeichnung zahler klant device""")
IDENTIFIER = _set("""id ids identifier identifiant no nr num number nummer serial code key postcode
    zip nmi mpan mprn ean cups prm pdl lclid dataid account zahlernummer zahlpunkt""")
ROW_NUMBER = _set("index idx row unnamed n line record")
# These are not load even when they come in kW.
NEVER_LOAD = _set("""forecast forecasted predicted prognose prevision reactive reactief blind
    blindleistung blindenergie reactiva capacitief inductief apparent capacity contracted limit
    gas water therm therms submetering kvar kvarh var varh mvar mvarh kva kvah va mva""")
NOT_LOAD = _set("""cost costs price prices charge charges tariff rate rates bill tax vat eur euro
    usd gbp aud chf dkk nok sek pence cent cents kosten preis prix cout prijs precio coste lmp
    voltage volt volts spannung tension current amp amps ampere amperes intensity frequency hz pf
    factor temp temperature temperatur humidity pressure wind windspeed irradiance irradiation
    radiation ghi dni dhi rain precipitation cloud dew dewpoint drybulb weather celsius degc degf
    co2 carbon emissions soc percent quality qualitat status flag flags estimated valid validated
    validatiestatus note notes comment comments remark remarks description holiday dst offset
    timezone tz duration length lat latitude lon longitude multiplier version count occupancy
    m3 obis""")
EXTREME = _set("max maximum min minimum std")
GENERIC = _set("""value values valeur wert waarde valor valore volume reading readings read
    energy energie energia power leistung puissance vermogen active actief activa electricity
    electric elec interval amount quantity menge messwert state total global hh per half hour
    hourly mean average avg in grid general data metered actual p e sum cumulative register""")
TARIFF = _set("""t tariff tarif rate peak offpeak off on shoulder day night dag nacht ht nt hp hc
    high low normal""")
TOTAL = _set("total totals totaal sum summe gesamt subtotal average mean min max minimum maximum")
REGISTER = _set("""cumulative cumulated accumulated register counter odometer index zahlerstand
    meterstand stand lifetime""")
ANGLE = _set("angle angles theta va ang deg degree degrees rad radian radians")
DEGREES, RADIANS = _set("deg degree degrees"), _set("rad radian radians")

_FLOWS = {
    Flow.NET: _set("net netto"),
    Flow.EXPORT: _set("""export exports exported received injectie injection einspeisung feedin
        teruglevering returned vertida excedente immessa sold"""),
    Flow.IMPORT: _set("""import imports imported delivered afname bezug netzbezug soutirage
        levering prelevata purchased bought"""),
    Flow.GENERATION: _set("""generation generated gen gg pv solar production produced erzeugung
        productie generacion"""),
    Flow.CONTROLLED: _set("controlled cl"),
    Flow.LOAD: _set("""consumption consumed load usage use used demand gc verbrauch verbruik
        consommation consumo forbruk forbrug"""),
}
FLOW = frozenset().union(*_FLOWS.values())
_PHRASES = [
    (re.compile(pattern), word)
    for pattern, word in (
        (r"feed.?in\b|\bto.grid|\b2[.]8[.]\d|\b2[.]29[.]0|^a-(?= |$)", " export "),
        (r"from.grid|\b1[.]8[.]\d|\b1[.]29[.]0|^a\+(?= |$)", " import "),
        (r"sub.?meter\w*", " submetering "),
        (r"\b([kmg]?w)h ?/ ?h\b", r" \1 "),
        (r"\b(k(?= wh?\b)|[mg](?= wh\b)) ", r"\1"),
        (r"kilo.?watt", "kw"),
        (r"mega.?watt", "mw"),
        (r"\bwatt", "w"),
        (r"\b([kmg]?w)(?:[ -]?hours?|[ .-]h)\b", r"\1h"),
        (r"\b([km]?wh?)s\b", r"\1"),
        (r"[€£¥]|(?:/|\bper) ?[kmg]wh\b", " price "),
        (r"^([^$]*)\$(?![^\s)\]/])(?!.*\$)", r"\1 price "),  # as a unit, not inside a name
        (r"\b[km]?wh? ?/ ?m\^?2", " irradiance "),
        (r"° ?[cf]\b", " temperature "),
        (r"°", " deg "),
        (r"%", " percent "),
        (r"[(\[](?:k?v|a)[)\]]", " voltage "),
    )
]


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The lower-case words and numbers of a name, without accents."""
    text = re.sub(r"(?i)(kwh?|kvarh?|kvah?)(?![a-z])|(?-i:(MWh?))", _spaced, name)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).replace("_", " ")
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).lower()
    for pattern, word in _PHRASES:
        text = pattern.sub(word, text)
    return tuple(re.findall(r"co2|\bm3\b|[^\W\d]+|\d+", text))


def _spaced(match: re.Match[str]) -> str:
    return f" {match[0].lower()}"


def has(name: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words(name))


def only(name: str, vocabulary: frozenset[str]) -> bool:
    return bool(words(name)) and vocabulary.issuperset(words(name))


def unit_in(name: str) -> Unit | None:
    found = words(name)
    # A lone W before other words is more often "west" than watts.
    bracketed = re.search(r"(?i)[(\[]w(atts?)?[)\]]|\bin w\b|watt", name)
    units = [UNITS[w] for w in found if w in UNITS and (w != "w" or bracketed or found[-1] == "w")]
    return units[-1] if units else None


def without_unit(name: str) -> str:
    unit = r"(?:[kmg]?wh?|(?:kilo|mega)?watts?(?:[ -]?hours?)?)"
    pattern = rf"(?i)\s*[(\[](?:in )?{unit}[)\]]|(?:^|[\s_,-]+)(?:in )?{unit}(?![^\W_])"
    return re.sub(pattern, "", name).strip(" _-")


def without_angle_unit(name: str) -> str:
    unit = "|".join(DEGREES | RADIANS)
    return re.sub(rf"(?i)(?:\s*[(\[](?:{unit}|°)[)\]]|[\s_-]+(?:{unit}))$", "", name)


def flow_in(name: str) -> Flow | None:
    return next((flow for flow, vocabulary in _FLOWS.items() if has(name, vocabulary)), None)


def is_not_load(name: str) -> bool:
    if has(name, NEVER_LOAD) or ("price" in words(name) and "/" in name):
        return True
    return has(name, NOT_LOAD) and unit_in(name) is None


def owner_in(name: str) -> tuple[str, ...]:
    """The words that say whose readings these are: none for a name like "Import T1 (kWh)"."""
    text = re.sub(r"\b(?:t|tariff?|rate) \d\b", "", " ".join(words(name)))
    filler = GENERIC | FLOW | (TARIFF if flow_in(name) else frozenset())
    unit = unit_in(name)
    return tuple(w for w in text.split() if w not in filler and not (unit and w in UNITS))
