"""XML as a tree of elements without their namespaces, for GraphML and GEXF."""

import contextlib
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from dyn_dask.errors import InputError
from dyn_dask.formats.stream import Stream
from dyn_dask.formats.text.decoding import Decoder, check_encoding

_DECLARED = re.compile(rb"\s*<\?xml[^>]*\sencoding\s*=\s*[\"']([\w.-]+)")


def read_xml(stream: Stream, encoding: str | None, kind: str = "XML") -> Element:
    """The root. The parser fetches no external entity, and limits how far others expand."""
    name = stream.file.name
    if encoding is None and (declared := _DECLARED.match(stream.head)):
        with contextlib.suppress(InputError):
            encoding = check_encoding(declared[1].decode())
            # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
            encoding = None if encoding.startswith(("utf", "ascii")) else encoding
    text = Decoder(name, encoding).whole(stream)
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not whole {kind} ({error}); correct it") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def required(element: Element, attribute: str, name: str) -> str:
    if (value := element.get(attribute)) is None:
        raise InputError(f"{name}: one <{element.tag}> has no {attribute}; add it")
    return value
