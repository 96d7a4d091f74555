"""Event types, under one name whatever a catalogue calls them."""

import re

EARTHQUAKE, UNKNOWN = "earthquake", "unknown"

_SPELLINGS = {
    EARTHQUAKE: (
        *("eq", "le", "l", "eq l", "local", "local earthquake", "local event", "earthquakes", "quake"),
        *("tectonic", "natural", "ke", "se", "fe", "de"),
    ),
    "regional earthquake": ("re", "r", "eq r", "regional", "regional event"),
    "teleseism": ("ts", "t", "eq t", "teleseismic", "distant"),
    "quarry blast": ("qb", "q", "quarry"),
    "sonic boom": ("sn",),
    "nuclear explosion": ("nt", "kn", "nuclear blast", "nuclear test"),
    "explosion": ("ex", "kh", "kx", "sx", "sh"),
    "mining explosion": ("km", "sm"),
    "induced or triggered event": ("ki", "si", "induced", "induced earthquake"),
    "rock burst": ("kr", "sr"),
    "landslide": ("ls",),
    UNKNOWN: ("", "uk", "u", "na", "n/a", "nan", "null", "none", "not reported", "unknown event"),
}
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings}
_NOT_LOCAL_EARTHQUAKES = re.compile(
    "regional|teleseism|blast|explosion|quarry|nuclear|shot|collapse|sonic|acoustic|noise|thunder|meteor"
    "|avalanche|debris|rock ?(burst|fall)|mining|induced|triggered|anthropogenic|reservoir|injection"
    "|crash|road cut|levee|eruption|tremor|ice ?quake|frost|atmospheric|slide|pyroclastic|lahar"
    "|not existing|not locatable|duplicate|outside|other event|extraction|calibration"
)


def kind_name(text: str) -> str:
    """SCEDC's two columns come joined: `eq r` is a regional earthquake, and `qb r` a quarry blast."""
    text = " ".join(text.lower().replace("_", " ").replace("-", " ").split())
    if text not in _NAMES and re.fullmatch(r"[a-z]{2} [lrt]", text):
        text = text[:2]
    return _NAMES.get(text, text)


def is_excluded(kind: str) -> bool:
    """Whether the type is known to be something other than a natural, local earthquake."""
    return _NOT_LOCAL_EARTHQUAKES.search(kind) is not None
