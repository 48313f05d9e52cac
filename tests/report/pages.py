"""Reading a written page without a browser."""

import base64
import json
import re
import zlib
from html import unescape


def text_of(path):
    html = re.sub(r"<(style|script)\b.*?</\1>", "", path.read_text("utf-8"), flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", html)).split())


def chart_of(path, name):
    packed = re.search(f'id="{name}-chart">\n<script[^>]*>([^<]*)', path.read_text("utf-8"))[1]
    return json.loads(zlib.decompress(base64.b64decode(packed)))


def series_of(path, chart, view=0, panel=0):
    """By name."""
    return {each["name"]: each for each in chart_of(path, chart)["views"][view][panel]["series"]}
