"""The one reader of users' tables, as spreadsheets and people save them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from firnline.errors import InputError
from firnline.exchange.dates import day_comes_first, parse_date
from firnline.exchange.text import read_text
from firnline.storage import redact

MAX_TABLE_BYTES = 200_000_000
MAX_TITLE_ROWS = 30
_DELIMITERS = ",;\t|"
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def column_key(name: str) -> str:
    """A column's name without case, spacing or punctuation: "Glacier ID" and "glacier_id" are one."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True)
class Table:
    """Cells as trimmed text, by column. A column that the file lacks reads as blanks."""

    name: str
    lines: list[int]
    """The line of the file on which each row ends."""
    columns: dict[str, list[str]]
    delimiter: str

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.name}, line {self.lines[row]}: {cause}")

    def texts(self, column: str) -> list[str]:
        return self.columns.get(column, [""] * len(self))

    def dates(self, column: str) -> list[datetime | None]:
        day_first, dates = day_comes_first(self.texts(column)), list[datetime | None]()
        for row, text in enumerate(self.texts(column)):
            try:
                dates.append(None if text.lower() in _BLANKS else parse_date(text, day_first))
            except ValueError as error:
                raise self.error(row, f"{column}: {error}") from None
        return dates

    def numbers(self, column: str) -> list[float]:
        """NaN for a blank. The column's own values show whether its decimal mark is a point or a comma."""
        texts = [re.sub(r"(?<=\d)[ '’](?=\d{3})", "", t).replace("−", "-") for t in self.texts(column)]
        marks = {m[0] for t in texts if not _GROUPED.fullmatch(t) and (m := re.search(r"[.,](?=[^.,]*$)", t))}
        numbers = []
        for row, text in enumerate(texts):
            if text.lower() in _BLANKS:
                numbers.append(math.nan)
                continue
            # 1,234 is ambiguous in any file, and 1.234 in one from a decimal-comma spreadsheet.
            if not marks and _GROUPED.fullmatch(text) and ("," in text or self.delimiter == ";"):
                raise self.error(row, f"{column}: {text!r} could hold a decimal or a thousands mark")
            mark = re.escape("," if marks == {","} else ".")
            group = r"\." if marks == {","} else ","
            if not re.fullmatch(rf"[+-]?(\d*|\d{{1,3}}({group}\d{{3}})+)({mark}\d*)?([eE][+-]?\d+)?", text):
                raise self.error(row, f"{column}: {text!r} is not a number, or mixes decimal marks")
            try:
                numbers.append(float(re.sub(group, "", text).replace(",", ".")))
            except ValueError:
                raise self.error(row, f"{column}: {text!r} is not a number") from None
        return numbers


def read_table(path: str | Path, columns: Mapping[str, Sequence[str]], required: Sequence[str]) -> Table:
    """Reads the named columns of a delimited text file. `columns` maps each name to its other spellings."""
    name, text = redact(str(path)), read_text(path, MAX_TABLE_BYTES)
    spellings = {
        column_key(other): column for column, others in columns.items() for other in (column, *others)
    }
    delimiter, header_line, header = _find_header(name, text, spellings, required)
    names = [spellings.get(column_key(cell)) for cell in header]
    if twice := [column for column in columns if names.count(column) > 1]:
        raise InputError(f"{name}, line {header_line}: more than one column means {twice[0]}")
    lines, rows = [], []
    for line, cells in _rows(name, text, delimiter):
        if line <= header_line or not any(cells) or cells == header:
            continue
        if cells[0].startswith("#") and sum(map(bool, cells)) < max(2, len(required)):
            continue
        if any(cells[len(header) :]):
            raise InputError(f"{name}, line {line}: {len(cells)} cells under {len(header)} headings")
        lines.append(line)
        rows.append(cells + [""] * (len(header) - len(cells)))
    if not rows:
        raise InputError(f"{name}: has headings but no rows")
    found = {column: [row[i] for row in rows] for i, column in enumerate(names) if column}
    return Table(name, lines, found, delimiter)


def _find_header(
    name: str, text: str, spellings: Mapping[str, str], required: Sequence[str]
) -> tuple[str, int, list[str]]:
    """The line and delimiter that show the most known columns."""
    best: tuple[set[str], str, int, list[str]] = (set(), ",", 0, [])
    for line, content in enumerate(text.split("\n", MAX_TITLE_ROWS)[:MAX_TITLE_ROWS], 1):
        for delimiter in _DELIMITERS:
            cells = _clean(next(csv.reader([content[:100_000]], delimiter=delimiter, skipinitialspace=True)))
            known = {spellings[key] for cell in cells if (key := column_key(cell)) in spellings}
            if len(known) > len(best[0]):
                best = known, delimiter, line, cells
    if missing := [column for column in required if column not in best[0]]:
        seen = f"; its headings are {', '.join(best[3])}" if best[3] else ""
        raise InputError(f"{name}: no column named {' or '.join(missing)}{seen}")
    return best[1:]


def _rows(name: str, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # Blanks after a closing quote are harmless; an unclosed quote would swallow the rows below.
    text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            yield reader.line_num, _clean(cells)
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: broken quoting ({error})") from None


def _clean(cells: list[str]) -> list[str]:
    return [re.sub("[\u00a0\u202f]", " ", cell).strip(" \t\n\ufeff\u200b") for cell in cells]
