"""Edits the XML in metadata. What needs no change, or cannot be parsed, keeps its bytes."""

from collections.abc import Callable
from typing import Any

DEEPEST = 100  # levels of nesting; minidom recurses, and real metadata has about ten

Element = Any  # of xml.dom.minidom, which keeps prefixes, comments and the wrapper of an XMP packet


def parsed(xml: bytes) -> Any:
    if not xml:
        return None
    from xml.dom.expatbuilder import parseString
    from xml.parsers.expat import ExpatError

    try:
        text = xml.rstrip(b"\0").decode()
    except UnicodeDecodeError:
        text = xml.decode("utf-16" if xml[:2] in (b"\xff\xfe", b"\xfe\xff") else "latin-1", "replace").rstrip("\0")
    try:
        document = parseString(text.lstrip("\ufeff \t\r\n"), namespaces=False)  # prefixes are often undeclared
    except ExpatError:
        return None
    nodes: list[Any] = [document]
    for _ in range(DEEPEST):
        nodes = [child for node in nodes for child in node.childNodes]
    return None if nodes else document


def edited(xml: bytes, edit: Callable[[Element], bool]) -> bytes:
    """Return the XML as `edit` leaves it. `edit` may change each element, and tells whether to keep it."""
    document = parsed(xml)
    if document is None:
        return xml
    before = _written(document)
    for element in document.getElementsByTagName("*"):
        if not edit(element):
            element.parentNode.removeChild(element)
    after = _written(document)
    declaration = b'<?xml version="1.0" encoding="UTF-8"?>' * xml.startswith(b"<?xml ")
    return xml if after == before else declaration + after


def name_of(element: Element) -> str:
    """Return an element's name without its prefix."""
    return str(element.tagName.rpartition(":")[2])


def text_of(element: Element) -> str:
    return "".join(getattr(child, "data", "") for child in element.childNodes).strip()


def drop_attributes(element: Element, is_dropped: Callable[[str], object]) -> None:
    for name in filter(is_dropped, list(element.attributes.keys())):
        element.removeAttribute(name)


def _written(document: Any) -> bytes:
    return "".join(node.toxml() for node in document.childNodes).encode()
