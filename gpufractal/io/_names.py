"""What the name of a column says of it."""

import re
import unicodedata


def key(name: str) -> str:
    """Return a name without its case, accents and spaces."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c) and c not in " _\t")


def bare(name: str) -> str:
    """Return the key of a name without its unit."""
    return key(re.sub(r"[(\[].*[)\]]", "", name)).strip("#.:")


def _any(words: str) -> re.Pattern[str]:
    return re.compile(words.replace(" ", "|"), re.IGNORECASE)


YEAR = _any("years? yr yy yyyy ano anio annee jahr jaar anno wateryear wy")
MONTH = _any("month mo mon mnth mth mm mes mois monat maand mese seas season quarter qtr")
DAY = _any("day dy dd da dia jour tag dag giorno dayofmonth")
DAY_OF_YEAR = _any("doy jday yday julian(day)? dayofyear")
HOUR = _any("hour hr hh hora heure stunde uur hhmm")
MINUTE = _any("minute min mn mi minuto mm")
PERIOD = _any("week wk semana dekad decada pentad")
SECOND = _any("second sec ss segundo")
DATE = _any(".*(date|datum|fecha).* data time .*timestamp.* tiempo yyyy.*")
AXIS = re.compile(
    r"(dept|depth|md|prof|profundidad|time|tiempo|date|fecha|year|a[nñ]o)(_[a-z]{1,4})?\b.*",
    re.IGNORECASE,
)
_SITES = "station|stn|sta|site|gauge|gage|well|location|locatie|estacion|pozo|basin|catchment"
STATION = _any(f"({_SITES}|borehole|hole|plot)[-.]?(id|no|nr|num|number|code|name)?")
IDENTIFIER = _any(
    f"{STATION.pattern} id no nr num fid objectid name code sample(id)? row index .*numm?b?er"
)
PLACE = _any("x y lon(g|gitude)? lat(itude)? elev(ation)? alt(itude)? easting northing")
FLAG = re.compile(
    r"(.*[ _.-])?(\w?flags?|qc|qa|quality|qualifier|status|approval|attributes)([ "
    r"_.-].*)?|.*\d_cd|.*[ "
    r"_]code|q(n?_\w+|rr|t[nx])",
    re.IGNORECASE,
)
REMARK = _any("remarks? notes? comments? flags? obs(ervaciones)? codes?")
UNIT = re.compile(
    r"[(\[].*[)\]]|\d+[snd]|.*[/%°^].*|-|deg.*|[kcm]?m[23]?|met(er|re)s?|ft|feet|in|masl|msnm"
    r"|pp[mbt]|[mk]?g|[hkm]?pa|mbar|cfs|cumecs|api|gapi|md|ohm.?m|[ck]|s|h|d|days?|units?|utc"
    r"|yyyy.+|dd.mm.+|hh:mm.*",
    re.IGNORECASE,
)
_MONTHS = (
    "january enero janvier januari janeiro gennaio",
    "february febrero fevrier februari fevereiro febbraio",
    "march marzo mars marz mrz maart mrt marco",
    "april abril avril aprile",
    "may mayo maio mei maggio",
    "june junio juin junho giugno",
    "july julio juillet julho luglio",
    "augustus agosto aout",
    "september septiembre setiembre septembre setembro settembre",
    "october octubre octobre oktober outubro ottobre",
    "november noviembre novembre novembro",
    "december diciembre decembre dezember dezembro dicembre",
)
_INITIALS = "djfmamjjasondj"
_MONTH_NUMBERS = {_INITIALS[k : k + 3]: k + 1 for k in range(12)} | {
    name[:size]: k
    for k, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for size in range(3, len(name) + 1)
}


def month_number(word: str) -> int | None:
    """Read a month in a western European language, or a season such as DJF by its middle."""
    return _MONTH_NUMBERS.get(key(word).rstrip("."))
