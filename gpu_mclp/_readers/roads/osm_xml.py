"""What Overpass and editors put into OpenStreetMap's XML, and pyosmium refuses or passes over."""

import codecs
import mmap
import re
from pathlib import Path
from typing import NamedTuple

_FAILURE = re.compile(
    rb"<remark>\s*([^<]*(?:error|timed out|out of memory)[^<]*?)\s*</remark>", re.I
)
_PLACE_ON_WAY = re.compile(rb"<nd\s[^>]*\blat=")
_ENCODING = re.compile(rb"<\?xml[^>]*encoding=.([\w-]+)")
_HINTS = b"</member>", b"<center", b"action="
# The shapes of a relation's members, centres, and what was deleted in an editor.
_UNWANTED = re.compile(
    rb"(<member\s[^>]*(?<!/)>).*?(</member>)|<center\s[^>]*/>"
    rb"|<(node|way|relation)\s[^>]*\baction=.delete.[^>]*?(?:/>|>.*?</\3>)",
    re.DOTALL,
)


class Xml(NamedTuple):
    path: Path
    """Of a file that pyosmium can read."""
    failure: str
    """What the server said, if it gave up."""
    has_places_on_ways: bool


def _other_encoding(path: Path) -> str | None:
    """If the file says that it is not UTF-8."""
    with path.open("rb") as file:
        start = file.read(200)
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    declared = _ENCODING.match(start)
    return declared[1].decode() if declared and declared[1].lower() != b"utf-8" else None


def prepared(path: Path, folder: Path) -> Xml:
    """A copy is written to `folder` only if one is needed."""
    if encoding := _other_encoding(path):
        content, path = path.read_text(encoding), folder / "utf-8.osm"
        path.write_text(re.sub(r"^\s*<\?xml[^>]*>", "", content), "utf-8")
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        failure = b"".join(_FAILURE.findall(text)[:1]).decode(errors="replace")
        has_places = _PLACE_ON_WAY.search(text) is not None
        if any(text.find(hint) >= 0 for hint in _HINTS):
            path = folder / "plain.osm"
            path.write_bytes(_UNWANTED.sub(rb"\1\2", text))
    return Xml(path, " ".join(failure.split())[:200], has_places)
