"""Cells in quotes that run over several lines."""

import re
from itertools import pairwise

import numpy as np

_OPENS = re.compile(rb'(?:^|([,;\t|]) *)"(?:[^"]|"")*$')
_CLOSES = re.compile(rb'(?:[^"]|"")*"(?: *([,;\t|])|\r?$)')


def on_one_line(content: bytes) -> bytes:
    """The text with each such cell on its first line. Blank lines follow, so that the others keep their numbers.

    Two stray quotes look the same, but have the separators of a whole row between them. Those stay as they are.
    """
    if b'"' not in content:
        return content
    codes = np.frombuffer(content, np.uint8)
    ends = np.append(np.flatnonzero(codes == ord("\n")), len(codes))
    odd = np.flatnonzero(np.diff(np.searchsorted(np.flatnonzero(codes == ord('"')), ends), prepend=0) % 2)
    if len(odd) < 2:
        return content
    lines = content.split(b"\n")
    for first, last in pairwise(odd.tolist()):
        if _is_one_record(lines[first : last + 1]):
            joined = b" ".join(line.rstrip(b"\r") for line in lines[first : last + 1])
            lines[first : last + 1] = [joined, *[b""] * (last - first)]
    return b"\n".join(lines)


def _is_one_record(lines: list[bytes]) -> bool:
    opens, closes = _OPENS.search(lines[0]), _CLOSES.match(lines[-1])
    separator = opens and closes and (opens[1] or closes[1])
    if not (opens and closes and separator):
        return False
    record = b" ".join(lines)
    quoted = re.findall(rb'"[^"]*"', record)
    within = sum(cell.count(separator) for cell in quoted)
    return within < record.count(separator) - within
