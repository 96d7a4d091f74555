"""QuakeML: each event's preferred origin and magnitude."""

from xml.etree.ElementTree import Element

from distsbm.readers.columns import text_column, trimmed
from distsbm.readers.markup import records
from distsbm.readers.source import File
from distsbm.readers.table import Table

_TITLES = ["time", "latitude", "longitude", "depth/m", "magnitude", "type", "id"]


def quakeml_table(file: File) -> Table:
    rows = []
    for event in records(file, "QuakeML", ("event",)):
        origin, magnitude = _preferred(event, "origin"), _preferred(event, "magnitude")
        place = [origin.findtext(f"{tag}/value", "") for tag in ("time", "latitude", "longitude", "depth")]
        rows.append(
            [
                *place,
                magnitude.findtext("mag/value", ""),
                event.findtext("type", ""),
                event.get("publicID", ""),
            ]
        )
    columns = [trimmed(text_column([row[index] for row in rows])) for index in range(len(_TITLES))]
    return Table(file.name, columns, _TITLES, range(1, len(rows) + 1), "event")


def _preferred(event: Element, tag: str) -> Element:
    """The first where none is preferred; an empty element where there is none."""
    wanted = event.findtext(f"preferred{tag.title()}ID", "").strip()
    found = event.findall(tag) or [Element(tag)]
    return next((element for element in found if element.get("publicID") == wanted), found[0])
