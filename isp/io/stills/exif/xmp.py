"""XMP: what a photographer has noted of a picture, and the pipeline that made it.

The notes live in `Metadata.exif`, under the name of an Exif tag where one means the same.
"""

import html
import io
import os
import re
from collections.abc import Mapping
from typing import Any, BinaryIO
from xml.etree import ElementTree

from isp.base.errors import InputError, UsageError
from isp.base.text import read_text
from isp.formats.tiff import Tiff
from isp.formats.tiff_tags import Tag
from isp.frames.frame import Frame

MAX_XMP_BYTES = 16 << 20
_END_BYTES = 512 << 10  # other containers than TIFF keep their packet near an end
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"
_NAMESPACES = {
    "dc": "http://purl.org/dc/elements/1.1/",
    "xmp": "http://ns.adobe.com/xap/1.0/",
    "xmpRights": "http://ns.adobe.com/xap/1.0/rights/",
    "photoshop": "http://ns.adobe.com/photoshop/1.0/",
    "lr": "http://ns.adobe.com/lightroom/1.0/",
    "isp": "urn:isp:xmp:1",  # the last part is the version of this record
}
# Each note's property, and the kind of list that holds its values.
_NOTES = {
    "Rating": ("xmp:Rating", None),
    "Label": ("xmp:Label", None),
    "Keywords": ("dc:subject", "Bag"),
    "HierarchicalKeywords": ("lr:hierarchicalSubject", "Bag"),
    "Title": ("dc:title", "Alt"),
    "ImageDescription": ("dc:description", "Alt"),
    "Artist": ("dc:creator", "Seq"),
    "Copyright": ("dc:rights", "Alt"),
    "UsageTerms": ("xmpRights:UsageTerms", "Alt"),
    "WebStatement": ("xmpRights:WebStatement", None),
    "Marked": ("xmpRights:Marked", None),
    "Credit": ("photoshop:Credit", None),
}
_BETWEEN_ARTISTS = "; "
_PACKET = """<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>
<x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description rdf:about=""{namespaces}>
{properties}</rdf:Description>
</rdf:RDF>
</x:xmpmeta>
<?xpacket end="w"?>"""
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def pack(record: Mapping[str, Any], pipeline: str | None) -> bytes:
    """A packet of the record's notes and the pipeline, or nothing if there are none."""
    contents = {
        property: _content(record[name], kind)
        for name, (property, kind) in _NOTES.items()
        if record.get(name) not in (None, "", ())
    }
    if pipeline:
        contents["isp:Pipeline"] = _escaped(pipeline)
    if not contents:
        return b""
    prefixes = dict.fromkeys(property.partition(":")[0] for property in contents)
    return _PACKET.format(
        namespaces="".join(f' xmlns:{prefix}="{_NAMESPACES[prefix]}"' for prefix in prefixes),
        properties="".join(f"<{name}>{text}</{name}>\n" for name, text in contents.items()),
    ).encode(errors="replace")


def with_description(packet: bytes, description: str) -> bytes:
    """A packet of ours, or nothing, with one more `rdf:Description`."""
    packet = packet or _PACKET.format(namespaces="", properties="").encode()
    return packet.replace(b"<rdf:Description", f"{description}\n<rdf:Description".encode(), 1)


def _content(value: Any, kind: str | None) -> str:
    if kind is None:
        return _escaped(value)
    if not isinstance(value, tuple | list):
        value = str(value).split(_BETWEEN_ARTISTS) if kind == "Seq" else [value]
    start = '<rdf:li xml:lang="x-default">' if kind == "Alt" else "<rdf:li>"
    items = "".join(f"{start}{_escaped(each)}</rdf:li>" for each in value)
    return f"<rdf:{kind}>{items}</rdf:{kind}>"


def _escaped(value: object) -> str:
    return html.escape(_NOT_IN_XML.sub("\ufffd", str(value)), quote=False)


def unpack_pipeline(packet: bytes) -> str | None:
    text, found, _ = packet.partition(b"<isp:Pipeline>")[2].partition(b"</isp:Pipeline>")
    return html.unescape(text.decode(errors="replace")) if found else None


def parse_notes(text: str) -> dict[str, Any]:
    """The notes in a packet. One that it states as empty is None."""
    if "<!DOCTYPE" in text:  # XMP has none, and its entities could fill the memory
        raise InputError("XMP holds no DOCTYPE")
    try:
        root = ElementTree.fromstring(text.strip("\0\ufeff \t\r\n"))
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(str(error)) from None
    notes = {}
    for description in (each for rdf in root.iter(f"{_RDF}RDF") for each in rdf):
        for name, (property, kind) in _NOTES.items():
            prefix, _, local = property.partition(":")
            tag = f"{{{_NAMESPACES[prefix]}}}{local}"
            if tag in description.attrib:
                notes[name] = _value(name, kind, [description.attrib[tag]])
            elif (element := description.find(tag)) is not None:
                items = element.findall(f"*/{_RDF}li") or [element]
                items.sort(key=lambda item: item.get(_LANGUAGE) != "x-default")
                notes[name] = _value(name, kind, [item.text or "" for item in items])
    return notes


def _value(name: str, kind: str | None, given: list[str]) -> Any:
    if not (texts := [text.strip() for text in given if text.strip()]):
        return None
    if name == "Rating":  # from -1, for a reject, to 5
        return int(stars[1]) if (stars := re.fullmatch(r"(-1|[0-5])(\.\d*)?", texts[0])) else None
    if kind == "Bag":
        return tuple(texts)
    return _BETWEEN_ARTISTS.join(texts) if kind == "Seq" else texts[0]


def embedded_notes(file: BinaryIO) -> dict[str, Any]:
    """The notes in a raw file or a picture."""
    packet = Tiff(file).first.data(Tag.XMP)
    size = file.seek(0, io.SEEK_END)
    for start in () if packet else (0, max(size - _END_BYTES, 0)):
        file.seek(start)
        _, opening, rest = file.read(_END_BYTES).partition(b"<x:xmpmeta")
        body, closing, _ = rest.partition(b"</x:xmpmeta>")
        if closing:
            packet = opening + body + closing
            break
    if len(packet) > MAX_XMP_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_XMP_BYTES:,} bytes")
    return parse_notes(packet.decode(errors="replace")) if packet.strip(b"\0 \r\n") else {}


def sidecar_notes(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Those in `IMG.NEF.xmp`, as darktable names it, or else in `IMG.xmp`, as Adobe does."""
    for stem in (os.fspath(path), os.path.splitext(path)[0]):
        for sidecar in filter(os.path.isfile, (f"{stem}.xmp", f"{stem}.XMP")):
            text = read_text(sidecar, MAX_XMP_BYTES, InputError)
            try:
                return parse_notes(text) if text.strip() else {}
            except InputError as error:
                raise InputError(f"{sidecar}: {error}") from None
    return {}


def with_notes(frame: Frame, notes: Mapping[str, Any]) -> Frame:
    """The frame with these notes over its own. None removes one."""
    if not notes:
        return frame
    merged = {**frame.metadata.exif, **notes}
    record = {name: value for name, value in merged.items() if value is not None}
    return Frame(frame.format, frame.planes, frame.metadata.replace(exif=record))


def credits(author: object, copyright: object) -> dict[str, str | None]:
    """The notes for those that are given. Empty text takes away what a file says."""
    given = {"Artist": author, "Copyright": copyright}
    if not all(isinstance(value, str | None) for value in given.values()):
        raise UsageError("author and copyright are text")
    return {name: str(value) or None for name, value in given.items() if value is not None}
