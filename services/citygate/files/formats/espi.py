"""The entries of a Green Button feed, read with no entity expanded and no address fetched."""

from dataclasses import dataclass, field
from pathlib import Path
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl, Locator

from defusedxml import DefusedXmlException
from defusedxml.sax import parse

from citygate.files.findings import UnreadableError
from citygate.files.limits import MAX_DOCUMENT_BYTES, MAX_XML_DEPTH, MEGABYTE

_RESOURCES = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")


@dataclass
class Entry:
    line: int
    resource: str = ""
    address: str = ""
    parent: str = ""
    related: set[str] = field(default_factory=set)
    fields: dict[str, str] = field(default_factory=dict)
    """The text of each element, by its name with no prefix. `quality` has all, between spaces."""
    readings: list[tuple[int, dict[str, str]]] = field(default_factory=list)


class _Handler(ContentHandler):
    def __init__(self, label: str) -> None:
        super().__init__()
        self.label = label
        self.entries: list[Entry] = []
        self._entry = Entry(0)
        self._fields = self._entry.fields
        self._text: list[str] = []
        self._depth = 0

    def setDocumentLocator(self, locator: Locator) -> None:
        self._place = locator

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        name, line = name.rpartition(":")[2], self._place.getLineNumber() or 0
        self._text.clear()
        self._depth += 1
        if self._depth > MAX_XML_DEPTH:
            raise UnreadableError(self.label, line, "the XML is nested too deeply.")
        if name == "entry":
            self._entry = Entry(line)
            self._fields = self._entry.fields
        elif name == "link":
            relation, address = attrs.get("rel"), attrs.get("href", "").strip().rstrip("/")
            if relation == "self":
                self._entry.address = address
            elif relation == "up":
                self._entry.parent = address
            elif address:
                self._entry.related.add(address)
        elif name in _RESOURCES and not self._entry.resource:
            self._entry.resource = name
            self.entries.append(self._entry)
        elif name == "IntervalReading":
            self._fields = {}
            self._entry.readings.append((line, self._fields))

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:
        name = name.rpartition(":")[2]
        self._depth -= 1
        if (text := "".join(self._text).strip()) and name == "quality":
            self._fields[name] = f"{self._fields.get(name, '')} {text}"
        elif text:
            self._fields.setdefault(name, text)
        self._text.clear()
        if name == "IntervalReading":
            self._fields = self._entry.fields


def entries_in(path: Path, label: str) -> list[Entry]:
    if path.stat().st_size > MAX_DOCUMENT_BYTES:
        cause = f"past the limit of {MAX_DOCUMENT_BYTES // MEGABYTE} MB for XML. Split it."
        raise UnreadableError(label, None, cause)
    handler = _Handler(label)
    try:
        with path.open("rb") as stream:
            parse(stream, handler, forbid_dtd=True)
    except SAXParseException as error:
        cause = f"not well-formed XML: {error.getMessage()}. Download it again."
        raise UnreadableError(label, error.getLineNumber(), cause) from None
    except DefusedXmlException:
        cause = "XML with a DOCTYPE is refused, since it can hide a bomb. Remove it, or use CSV."
        raise UnreadableError(label, None, cause) from None
    except (LookupError, ValueError):
        cause = "the XML declares an encoding that cannot be read. Save it as UTF-8."
        raise UnreadableError(label, 1, cause) from None
    return handler.entries
