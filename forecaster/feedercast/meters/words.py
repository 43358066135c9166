"""What column names and labels say: units, directions, and things that are not load."""

import re
import unicodedata
from collections.abc import Collection
from enum import Enum
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    to_kilo: float
    is_energy: bool

    def reversed(self) -> "Unit":
        """With the opposite sign, as in "-1 kW"."""
        name = f"-{self.name}" if " " in self.name else f"-1 {self.name}"
        return Unit(name.removeprefix("--"), -self.to_kilo, self.is_energy)


class Flow(Enum):
    NET = "net"
    IMPORT = "import"
    EXPORT = "export"
    LOAD = "load"
    CONTROLLED = "controlled load"
    GENERATION = "generation"
    PART = "part"


OUTWARD = (Flow.EXPORT, Flow.GENERATION)
UNITS = {
    f"{prefix}w{hours}".lower(): Unit(f"{prefix}W{hours}", factor, bool(hours))
    for prefix, factor in (("", 1e-3), ("k", 1.0), ("M", 1e3), ("G", 1e6))
    for hours in ("", "h")
}


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


START = _set("""start starting started begin beginning from van von ab beginn debut desde inicio
    inizio fra fran od alkuaika startdatum startzeit starttime startdate begindatum""")
END = _set("""end ending ended ends to until till tot bis ende fin hasta fine til slut he loppuaika
    enddatum endzeit endtime enddate einddatum hourending""")
TIME = _set("""time timestamp date datetime epoch unix unixtime ts t datum zeit zeitstempel tijd
    fecha horodate data dt utc day start end changed updated""")
HOUR_WORDS = _set("hour hours hr he hourending hora heure stunde ora uur godzina")
PERIOD = _set("period periode periodo interval slot sp halfhour hh")
CALENDAR = (
    HOUR_WORDS
    | PERIOD
    | _set("""year yr month day minute min second week weekday dayofweek dow
    doy weekend season quarter time timestamp date datetime epoch unix of is""")
)
METER = _set("meter nmi mpan mprn ean cups prm pdl pod zahlpunkt zahlpunktbezeichnung zahler")
CUSTOMER = METER | _set("""customer client consumer user household house home dwelling building
    site premise premises account lclid dataid entity zone bus node feeder station name kunde klant
    device""")
IDENTIFIER = _set("""id ids identifier identifiant no nr num number nummer serial code key postcode
    zip nmi mpan mprn ean cups prm pdl lclid dataid account zahlernummer zahlpunkt""")
ROW_NUMBER = _set("index idx row unnamed n line record")
# These are not load even when they come in kW.
NEVER_LOAD = _set("""forecast forecasted predicted prognose prevision reactive reactief blind
    blindleistung blindenergie reactiva capacitief inductief apparent capacity contracted limit
    gas water therm therms submetering kvar kvarh var varh mvar mvarh kva kvah va mva""")
QUALITY = _set("quality qualitat status flag flags valid validated validatiestatus")
NOT_LOAD = QUALITY | _set("""cost costs price prices charge charges tariff rate rates bill tax vat
    eur euro usd gbp aud chf dkk nok sek pence cent cents kosten preis prix cout prijs precio coste
    lmp voltage volt volts spannung tension current amp amps ampere amperes intensity frequency hz
    pf factor temp temperature temperatur humidity pressure wind windspeed irradiance irradiation
    radiation ghi dni dhi rain precipitation cloud dew dewpoint drybulb weather celsius degc degf
    co2 carbon emissions soc percent estimated note notes comment comments remark remarks
    description holiday dst offset timezone tz duration length lat latitude lon longitude multiplier
    version count occupancy obis bemerkung bemerkungen anmerkung hinweis kommentar commentaire
    remarque opmerking opmerkingen observaciones huomautus merknad uwagi""")
EXTREME = _set("max maximum min minimum std")
GENERIC = _set("""value values valeur wert waarde valor valore volume reading readings read energy
    energie energia power leistung puissance vermogen active actief activa electricity electric
    elec interval amount quantity menge messwert state total global hh per half hour hourly mean
    average avg in grid general data metered actual p e sum energi volum mangd maara ilosc
    cumulative register netz""")
TARIFF = _set("""t tariff tariffs tarif tarief tarifa rate tou band peak offpeak onpeak off on mid
    shoulder day night dag natt vt nacht tag jour nuit ht nt hp hc heures pleines creuses high low
    normal hoog laag dal piek normaal punta llano valle""")
PHASE = _set("ph phase fase faza faze vaihe fas фаза")
SUM = _set("""total totals totaal totale totalt sum summe summa somme gesamt subtotal yhteensa razem
    celkem toplam osszesen итого всего 合計 合计""")
OF_A_PERIOD = _set("grand sub day daily week weekly month monthly period for of the")
TOTAL = SUM | _set("average mean min max minimum maximum")
_OTHER_FUEL = (
    r"(erd|aard|natur)?ga(s|ss|z|sverbrauch)|(maa)?kaasu|plyn|(drink)?water|(trink)?wasser|eau|agua|acqua|van[nd]"
    r"|vatten|vesi|[vw]oda|(fern)?warme|warmte|fj[ae]rr?n?varme"
)
ELECTRICITY = _set("""electricity electricite electricidad eletricidade elettricita elektriciteit
    elektrik elektrina strom strøm stroom sahko aram prad""")
UNIT = _set("unit units uom einheit eenheid unite unidad unita enhet yksikko")
REGISTER = _set("""cumulative cumulated accumulated register counter odometer index zahlerstand
    meterstand stand lifetime""")
PLANT = _set("""coal lignite nuclear hydro hydroelectric thermal wind onshore offshore biomass
    geothermal pumped battery batterie powerwall akku charge discharge kohle braunkohle steinkohle
    kernenergie wasserkraft photovoltaik nucleaire hydraulique eolien solaire charbon eolica
    hidraulica 水电 火电 风电 核电 光伏 水力 火力 風力 原子力 太陽光""")
# Words that may stand in a unit's brackets, as in "kWh je Viertelstunde".
PER = _set("""h hr q qh tim tunti uur stunde hora el ac dc ph en em i v w je pro par por na za
    viertelstunde intervall kwartier measured gemessen moyen moyenne medio media mittel mittelwert
    gemiddeld delta real rms consumption consumidos brut medi wirkarbeit billed""")
GRID = _set("grid netz")
ANGLE = _set("angle angles theta va ang deg degree degrees rad radian radians")
DEGREES, RADIANS = _set("deg degree degrees"), _set("rad radian radians")

_FLOWS = {
    Flow.NET: _set("net netto"),
    Flow.EXPORT: _set("""export exports exported received injectie injection injected einspeisung
        feedin teruglevering teruggeleverd returned vertida excedente excedentes immessa immissione
        sold outflow surplus rucklieferung uberschuss eksport innmating inmatning oddana"""),
    Flow.IMPORT: _set("""import imports imported delivered afname bezug netzbezug soutirage
        levering prelevata prelievo purchase purchased bought offtake withdrawal inflow uttak uttag
        pobrana"""),
    Flow.GENERATION: _set("""generation generated gen gg pv solar production produced erzeugung
        productie generacion produksjon produktion produzione produccion producao produkcja tuotanto
        opwek vyroba"""),
    Flow.CONTROLLED: _set("controlled cl"),
    Flow.LOAD: _set("""consumption consumed load usage use used demand gc verbrauch verbruik
        consommation consumo forbruk forbrug forbrukning kulutus zuzycie spotreba
        demanda zapotrzebowanie"""),
}
FLOW = frozenset().union(*_FLOWS.values())
# These give a direction only where nothing else is said, as in "kWh out".
_SHORT_FLOWS = dict.fromkeys(["in", "imp", "del", "forward", "fwd"], "import")
_SHORT_FLOWS |= dict.fromkeys(["out", "exp", "rec", "reverse", "rev"], "export")
_ENERGY = FLOW | _set("power energy electricity energie")
_VOLUMES = r"[ns]m[3³]|m³|m\^3|ft[3³]|[chm]cf|therms?|thm|gallons?|lit(?:re|er)s?|cubic \w+|mmbtu"
_SHORT_VOLUMES = r"m3|smc|k?l|k?gal|cf|[mg]j|k?btu|dth"
_AMOUNTS = _set("""usage use consumption volume amount quantity value reading flow in gas water
    verbrauch verbruik consommation consumo menge""")
# As in A-, -A, P(-), kWh- or A minus. Two of the letters are Cyrillic.
_SIGNED = (
    r"(?<![^\s(\[/])(?:(?:[aepар]|ea|ae|[km]wh?){0}(?!\w)|{0}(?:[aepар]|[km]wh?)(?![^\W\d]))"
    r"|\({0}\)|^[aep] ?(?:{0}|{1})(?! ?\w)|^{0} [aep]\b"
)
_OUTWARD_SIGN, _INWARD_SIGN = _SIGNED.format("[-−–]", "minus"), _SIGNED.format(r"\+", "plus")
_PHRASES = [
    (re.compile(pattern), word)
    for pattern, word in (
        (r"feed.?in\b|\bto.?grid|\b2[.]8[.]\d|\b2[.]29[.]0|" + _OUTWARD_SIGN, " export "),
        (
            r"from.?grid|grid.(?:suppl\w+|consumption)|\b1[.]8[.]\d|\b1[.]29[.]0|" + _INWARD_SIGN,
            " import ",
        ),
        (r"(?<=[a-z]{3})(?<!down)(demand|load|verbrauch|verbruik|einspeisung|bezug)\b", r" \1"),
        (r"负荷|負荷|需要|부하|수요|нагрузка|потребление", " load "),
        (r"^(smp|rrp|lbmp|mcp|pld|ptf|pun|spot)$|\w+(preis|prijs)\b", " price "),
        (r"\w*temperatur\w*", " temperature "),
        (r"\b([km]w)(el?|med|medios?)\b", r"\1"),
        (r"multipl[iy]\w*", " multiplier "),
        (r"sub.?meter\w*", " submetering "),
        (r"\b([kmg]?w)h ?/ ?h\b", r" \1 "),
        (r"\b(k(?= wh?\b)|[mg](?= wh\b)) ", r"\1"),
        (r"kilo.?watt|\bквт|千瓦", " kw"),
        (r"mega.?watt|\bмвт|兆瓦", " mw"),
        (r"(?<=w)\W*(ч(ас)?|год|[时時])\b", "h"),
        (r"\bwatt", "w"),
        (r"\b([kmg]?w)(?:[ -]?hours?|[ .-]h)\b", r"\1h"),
        (r"\b([km]?wh?)s\b", r"\1"),
        (r"[€£¥]|(?:/|\bper) ?[kmg]wh\b", " price "),
        (r"^([^$]*)\$(?![^\s)\]/])(?!.*\$)", r"\1 price "),  # as a unit, not inside a name
        (r"\b[km]?wh? ?/ ?m\^?2", " irradiance "),
        (r"° ?[cf]\b", " temperature "),
        (r"°", " deg "),
        (r"%", " percent "),
        (r"[(\[](?:k?m/[sh]|hpa|mbar|mm)[)\]]", " weather "),
        (r"[(\[](?:k?v|a)[)\]]", " voltage "),
    )
]


@lru_cache(maxsize=1 << 16)
def words(name: str) -> tuple[str, ...]:
    """The lower-case words and numbers of a name, without accents."""
    text = re.sub(r"(?i)(kwh?|kvarh?|kvah?)(?![a-z])|(?-i:(MWh?))", _spaced, name)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).replace("_", " ")
    text = without_accents(text).lower()
    for pattern, word in _PHRASES:
        text = pattern.sub(word, text)
    found = re.findall(r"co2|[^\W\d]+|\d+", text)
    rest = [word for word in found if word not in GENERIC and word not in UNITS]
    if found == ["in"] or (len(rest) == 1 and rest[0] in _SHORT_FLOWS):
        return tuple(
            _SHORT_FLOWS.get(word, word) if word in (rest or found) else word for word in found
        )
    return tuple(found)


def _spaced(match: re.Match[str]) -> str:
    return f" {match[0].lower()}"


def without_accents(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


def shortened(name: str, kept: Collection[str]) -> str:
    """A name for several columns together: these words of one's name, as it spells them."""
    pieces = (x for x in re.findall(r"[^\W_]+[\W_]*", name) if has(x, frozenset(kept)))
    return "".join(pieces).strip(" _-([.,:") or "net load"


def has(name: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words(name))


def only(name: str, vocabulary: frozenset[str], numbers: bool = False) -> bool:
    found = [word for word in words(name) if not (numbers and word.isdigit())]
    return bool(found) and vocabulary.issuperset(found)


@lru_cache(maxsize=1 << 16)
def unit_in(name: str) -> Unit | None:
    found = words(name)
    # A lone W before other words is more often "west" than watts.
    bracketed = re.search(r"(?i)[(\[]w(atts?)?[)\]]|\bin w\b|watt", name)
    units = [UNITS[w] for w in found if w in UNITS and (w != "w" or bracketed or found[-1] == "w")]
    return units[-1] if units else None


def other_unit(text: str, is_a_unit: bool = False) -> str | None:
    """A unit of gas, water or heat. A short one such as "m3" or "L" can be a name as well.

    So it counts only in brackets, or after a word such as "usage", or if `is_a_unit` anyway.
    """
    found = re.search(rf"(?i)(?<![^\W_])({_VOLUMES})(?![^\W_])", text)
    found = found or re.search(rf"(?i)[(\[](?:in )?({_SHORT_VOLUMES})(?:/h)?[)\]]", text)
    if not found and (last := re.search(rf"(?i)(?:^|[\s_\d])({_SHORT_VOLUMES})(?:/h)?$", text)):
        before = text[: last.start(1)]
        is_amount = only(before, _AMOUNTS) or bool(re.fullmatch(r"[\d.,]+ ?", before))
        found = last if is_amount or (is_a_unit and not before) else None
    return found[1] if found else None


def without_unit(name: str) -> str:
    unit = r"(?:[kmg]?wh?|(?:kilo|mega)?watts?(?:[ -]?hours?)?)"
    pattern = rf"(?i)\s*[(\[](?:in )?{unit}[)\]]|(?:^|[\s_,-]+)(?:in )?{unit}(?![^\W_])"
    return re.sub(pattern, "", name).strip(" _-")


def without_angle_unit(name: str) -> str:
    unit = "|".join(DEGREES | RADIANS)
    return re.sub(rf"(?i)(?:\s*[(\[](?:{unit}|°)[)\]]|[\s_-]+(?:{unit}))$", "", name)


@lru_cache(maxsize=1 << 16)
def flow_in(name: str) -> Flow | None:
    return next((flow for flow, vocabulary in _FLOWS.items() if has(name, vocabulary)), None)


def is_signed(name: str) -> bool:
    """Whether a sign or an OBIS code marks it as export."""
    return bool(re.search(_OUTWARD_SIGN + r"|\b2\.(8|29)\.\d", name.lower().replace("_", " ")))


def is_duration(cell: str) -> bool:
    """Such as "15 min", "PT1H" or "hourly"."""
    pattern = (
        r"pt?\d+[smhd]|\d+[ -]?(?:min\w*|h|hrs?|hours?)|(?:(?:half|quarter)[ -]?)?hour(?:ly)?|daily"
    )
    return re.fullmatch(pattern, cell.lower()) is not None


def is_other_fuel(name: str) -> bool:
    """Such as "Gas" or "Consumo agua", but not "Agua Fria"."""
    said = [word for word in owner_in(name) if not word.startswith("natur") or "gas" in word]
    return len(said) == 1 and re.fullmatch(_OTHER_FUEL, said[0]) is not None


def is_not_load(name: str) -> bool:
    if has(name, NEVER_LOAD) or is_other_fuel(name) or ("price" in words(name) and "/" in name):
        return True
    if only(name, GENERIC | FLOW | TARIFF, numbers=True) and has(name, _ENERGY):
        return False  # "Import, low tariff" is not a price
    return (has(name, NOT_LOAD) or bool(other_unit(name))) and unit_in(name) is None


@lru_cache(maxsize=1 << 16)
def owner_in(name: str) -> tuple[str, ...]:
    """The words that say whose readings these are: none for a name like "Import T1 (kWh)"."""
    text = re.sub(r"\b(?:t|tariff?|rate) \d\b", "", " ".join(words(name)))
    filler = GENERIC | FLOW | SUM | (TARIFF if flow_in(name) else frozenset())
    unit = unit_in(name)
    return tuple(w for w in text.split() if w not in filler and not (unit and w in UNITS))
