"""XML, read one record at a time and without expanding entities."""

import io
import re
from collections.abc import Collection, Iterator
from typing import Literal
from xml.etree.ElementTree import Element, XMLParser, iterparse

from distsbm.common.wording import parsing
from distsbm.errors import InputError
from distsbm.readers.encoding import opening, to_utf8
from distsbm.readers.source import File

_START = re.compile(r"\s*<(\?xml\s|!--|!DOCTYPE|(\w+:)?(graphml|gexf|quakeml|html)[\s>])", re.I)
_DECLARATION = re.compile(rb"\s*<\?xml\s[^>]*>")


def is_xml(file: File) -> bool:
    return _START.match(opening(file)) is not None


def plain_xml(file: File, encoding: str | None) -> tuple[File, str]:
    """The document as UTF-8, checked to declare nothing that expands, and the name of its root."""
    from defusedxml import DefusedXmlException, ElementTree

    if re.match(r"\s*(<!DOCTYPE\s+html|<html)", opening(file), re.I):
        raise InputError(f"{file.name} is a web page. Download the raw file instead.")
    declared = re.match(r"\s*<\?xml[^>]*encoding=['\"](?!utf)([\w-]+)", opening(file), re.I)
    with parsing(file.name, "XML"):
        data = to_utf8(file, encoding or (declared[1] if declared else None)).data
        if declaration := _DECLARATION.match(data):
            data = b"\n" * declaration[0].count(b"\n") + data[declaration.end() :]
        try:
            _, root = next(ElementTree.iterparse(io.BytesIO(data), ("start",)))
        except DefusedXmlException:
            root = None
    if root is None or b"<!ATTLIST" in data:
        raise InputError(
            f"{file.name} declares XML entities or attribute defaults, which distsbm does not expand."
        )
    return File(file.name, data), _local(root.tag)


def records(
    file: File, kind: str, tags: Collection[str], openings: Collection[str] = ()
) -> Iterator[Element]:
    """Of a `plain_xml` file, each element named in `tags` when it ends and in `openings` when it starts.

    Tags lose their namespace. A record is emptied when the next is asked for.
    """
    events: list[Literal["start", "end"]] = ["start", "end"] if openings else ["end"]
    with parsing(file.name, kind):
        for event, element in iterparse(io.BytesIO(file.data), events, XMLParser(encoding="utf-8")):
            element.tag = _local(element.tag)
            if element.tag in (openings if event == "start" else tags):
                yield element
                if event == "end":
                    element.clear()


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]
