"""A file cut into cells, before any row is known to be a title, a header or data."""

import csv
from collections import Counter
from dataclasses import dataclass, field

from censreg._reader.cells import has_number

Row = tuple[str, ...]
SAMPLE = 300  # Detection looks at this many rows. Every row is then checked against the outcome.


@dataclass
class Grid:
    """Rows of trimmed cells, without the empty rows."""

    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # where each row starts, counted from 1
    comments: dict[int, Row] = field(default_factory=dict)  # by line, without their "#"
    sep: str = ""  # none for a workbook
    text: str = ""
    headed: bool = False  # whether the format itself makes the first row the header

    def add(self, line: int, row: Row) -> None:
        """Keep a row, unless it is empty."""
        if any(row):
            self.rows.append(row)
            self.lines.append(line)

    def quotes(self, cell: str) -> bool:
        """Whether the file has this cell in quotes, which is how R marks text."""
        return f'"{cell}"' in self.text

    def quotes_in(self, cell: str, name: str) -> bool:
        """Whether the column `name` has this cell in quotes. Another column's says nothing."""
        if not self.quotes(cell):
            return False
        if not (header := next((row for row in self.rows[:SAMPLE] if name in row), ())):
            return True  # a table without headings
        marked = self.text.replace(f'"{cell}"', "\1").split("\n")
        rows = (
            next(csv.reader([x], delimiter=self.sep, skipinitialspace=True))
            for x in marked
            if "\1" in x
        )
        # R leaves out the heading of its row names, so the columns are counted from the right.
        return any(
            "".join(row[header.index(name) - len(header) :][:1]).strip() == "\1" for row in rows
        )

    def show(self, i: int) -> str:
        """Row `i` for a message: its line number and how it begins."""
        text = (self.sep.strip("\0") or " ").join(self.rows[i]).rstrip(self.sep + " ")
        return f"{self.lines[i]} ({text[:40] + '...' * (len(text) > 40)!r})"


def usual_width(rows: list[Row]) -> int:
    """The commonest length among rows with numbers, or among all rows if none has any.

    The header's length counts for more if any such row has it, since rows may end early.
    """
    data = list(filter(has_number, rows)) or rows
    counts = Counter(map(len, data))
    width = max(counts, key=lambda length: (counts[length], length))
    first = rows.index(data[0])
    above = len(rows[first - 1]) if first else 0
    return above if above > width and above in counts else width
