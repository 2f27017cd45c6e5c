"""A text file's lines."""

import csv
import re
from contextlib import suppress

import numpy as np

from .._arrays import Indices


class Lines:
    """The lines of a text, of which some may be replaced. Tests on all of them run on its bytes, for speed."""

    def __init__(self, text: str) -> None:
        self._content = text.encode()
        self._codes = np.frombuffer(self._content, np.uint8)
        starts = np.concatenate([[0], np.flatnonzero(self._codes == ord("\n")) + 1, [len(self._codes) + 1]])
        self._starts = starts[: np.flatnonzero(np.diff(starts) > 1).max(initial=0) + 2]  # no empty lines at the end
        self.replaced: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, index: int) -> str:
        if index in self.replaced:
            return self.replaced[index]
        return self._content[self._starts[index] : self._starts[index + 1] - 1].decode()

    def fields(self, separator: str) -> Indices:
        """How many each line had, if quotes are ignored; 0 for an empty one. " " stands for any white space."""
        if separator == " ":
            blank = np.append(True, self._codes <= ord(" "))
            return self._in_each_line(blank[:-1] & ~blank[1:])
        return self._in_each_line(self._codes == ord(separator)) + (np.diff(self._starts) > 1)

    def with_an_open_quote(self) -> Indices:
        """Those that had an odd number of quotes."""
        return np.flatnonzero(self._in_each_line(self._codes == ord('"')) % 2 if b'"' in self._content else [])

    def starting_with(self, pattern: str) -> Indices:
        """Those after the first whose start matched a regular expression. For speed, no number counts as one."""
        found = re.finditer(f'\n(?![-"]?[0-9])(?={pattern})'.encode(), self._content, re.MULTILINE)
        return np.searchsorted(self._starts, [each.end() for each in found])

    def _in_each_line(self, marks: np.ndarray) -> Indices:
        return np.diff(np.searchsorted(np.flatnonzero(marks), self._starts))

    def join_quoted_cells(self, separator: str) -> None:
        """Put a cell in quotes that runs over several lines on the first of them, and leave the others empty."""
        for first in self.with_an_open_quote().tolist():
            following = (self[index] for index in range(first, len(self)))
            reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
            with suppress(csv.Error):
                cells = next(reader)
                # Two stray quotes look the same, but have the separators of a whole row between them.
                if "".join(cells).count(separator) < len(cells) - 1:
                    span = range(first, first + reader.line_num)
                    self.replaced |= dict.fromkeys(span, "") | {first: " ".join(self[index] for index in span)}

    def since(self, first: int) -> bytes:
        """The text from this line on, with the replacements, in UTF-8."""
        parts, content, start = [], memoryview(self._content), self._starts[first]
        for index in sorted(index for index in self.replaced if index >= first):
            parts += [content[start : self._starts[index]], memoryview(self.replaced[index].encode())]
            start = self._starts[index + 1] - 1
        return b"".join([*parts, content[start:]])
