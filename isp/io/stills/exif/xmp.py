"""The XMP packet that carries the pipeline which made a picture."""

import html
import re

_NAMESPACE = "urn:isp:xmp:1"  # the last part is the version of this record
_PACKET = """<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>
<x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description rdf:about="" xmlns:isp="{namespace}">
<isp:Pipeline>{pipeline}</isp:Pipeline>
</rdf:Description>
</rdf:RDF>
</x:xmpmeta>
<?xpacket end="w"?>"""
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def pack_pipeline(pipeline: str | None) -> bytes:
    if not pipeline:
        return b""
    text = html.escape(_NOT_IN_XML.sub("\ufffd", pipeline), quote=False)
    return _PACKET.format(namespace=_NAMESPACE, pipeline=text).encode(errors="replace")


def unpack_pipeline(packet: bytes) -> str | None:
    text, found, _ = packet.partition(b"<isp:Pipeline>")[2].partition(b"</isp:Pipeline>")
    return html.unescape(text.decode(errors="replace")) if found else None
