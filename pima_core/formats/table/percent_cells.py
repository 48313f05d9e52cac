"""A workbook stores the cell that shows 80% as 0.8, and its reader gives no hint of the format."""

import io
import re
import zipfile
from decimal import Decimal
from functools import partial

_BUILT_IN = {b"9", b"10"}
"""The number formats 0% and 0.00%."""
_CELL = re.compile(
    rb"<(?P<space>\w+:|)c\s(?P<attributes>[^<>]*[^<>/])>\s*"
    rb"(?:<(?P=space)f\b[^<>]*(?:/>|>[^<>]*</(?P=space)f>)\s*)?"
    rb"<(?P=space)v>(?P<number>-?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]{1,3})?)</(?P=space)v>"
)
_OPEN_CELL = re.compile(rb'<table:table-cell\s[^<>]*office:value-type="percentage"[^<>]*>')


def with_percents_as_text(data: bytes) -> bytes:
    """The .xlsx or .ods workbook, with the text "80%" in such cells, as its CSV would have."""
    if not data.startswith(b"PK"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        parts, changed = book.namelist(), {}
        if "xl/styles.xml" in parts and (styles := _percent_styles(book.read("xl/styles.xml"))):
            sheets = [part for part in parts if "worksheets/" in part and part.endswith(".xml")]
            as_text = partial(_excel_cell, styles)
            changed = {sheet: _CELL.sub(as_text, book.read(sheet)) for sheet in sheets}
        elif "content.xml" in parts and b'"percentage"' in (content := book.read("content.xml")):
            changed = {"content.xml": _OPEN_CELL.sub(_open_document_cell, content)}
        if not changed:
            return data
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as rewritten:
            for part in dict.fromkeys(parts):
                rewritten.writestr(part, changed.get(part) or book.read(part))
    return copy.getvalue()


def _percent_styles(styles: bytes) -> set[bytes]:
    """The numbers of the cell styles that show a hundred times the value."""
    formats = set(_BUILT_IN)
    for tag in re.findall(rb'<(?:\w+:)?numFmt(?:\s+\w+="[^"]*")+', styles):
        # A sign in quotes, or after a backslash, is only a label.
        if b"%" in re.sub(rb"&quot;.*?&quot;|[\\_*].", b"", _attribute(tag, b"formatCode")):
            formats.add(_attribute(tag, b"numFmtId"))
    of_cells = re.search(rb"<(?:\w+:)?cellXfs\b.*cellXfs>", styles, re.DOTALL)
    tags = re.findall(rb"<(?:\w+:)?xf\b[^<>]*", of_cells[0]) if of_cells else []
    return {b"%d" % k for k, tag in enumerate(tags) if _attribute(tag, b"numFmtId") in formats}


def _excel_cell(styles: set[bytes], cell: re.Match[bytes]) -> bytes:
    attributes, space = cell["attributes"], cell["space"]
    is_number = _attribute(attributes, b"t") in (b"", b"n")
    if not is_number or (_attribute(attributes, b"s") or b"0") not in styles:
        return cell[0]
    kept = re.sub(rb'\bt="n"', b"", attributes)
    text = _percentage(cell["number"])
    return b'<%sc %s t="str"><%sv>%s</%sv>' % (space, kept, space, text, space)


def _open_document_cell(cell: re.Match[bytes]) -> bytes:
    def as_text(value: re.Match[bytes]) -> bytes:
        return b'office:string-value="%s"' % _percentage(value[1])

    tag = re.sub(rb'office:value="(-?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]{1,3})?)"', as_text, cell[0])
    return tag.replace(b'"percentage"', b'"string"')


def _percentage(number: bytes) -> bytes:
    return f"{Decimal(number.decode()).scaleb(2):f}%".encode()


def _attribute(tag: bytes, name: bytes) -> bytes:
    found = re.search(rb'\b%s="([^"]*)"' % name, tag)
    return found[1] if found else b""
