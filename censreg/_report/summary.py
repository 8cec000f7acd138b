"""One summary, rendered as text, Markdown, HTML or LaTeX."""

import html
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from censreg._errors import CensregError, suggestion, warn
from censreg._options import check_flag

WIDTH = 100
Labels = Mapping[str, str] | None

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
# The mathematical characters of column names, which pdflatex does not take as they stand.
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma"
)
_GREEK += " sigma tau upsilon phi chi psi omega"
_SYMBOLS = "geq leq geq leq neq approx sim infty surd partial in propto to odot prime ell mu Omega"
_MATH = {
    **{chr(ord("α") + k): f"\\{name}" for k, name in enumerate(_GREEK.split()) if name != "o"},
    **{letter: f"\\{_GREEK.split()[ord(letter) - ord('Α')].title()}" for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"},
    **{
        sign: f"\\{name}"
        for sign, name in zip("≥≤⩾⩽≠≈∼∞√∂∈∝→⊙′ℓµ\u2126", _SYMBOLS.split(), strict=True)
    },
    **{sign: f"^{{{plain}}}" for sign, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)},
    **{sign: f"_{{{plain}}}" for sign, plain in zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True)},
    "−": "-",
}
_LATEX |= {character: f"${command}$" for character, command in _MATH.items()}


@dataclass(frozen=True)
class TextTable:
    """Formatted cells, the first of each row being its label, with sentences to go beneath.

    A table that is a `detail` is left out of one for a paper.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    beneath: Sequence[str] = ()
    detail: bool = False

    def cells(self) -> list[Sequence[str]]:
        """The header, followed by the rows.

        Examples
        --------
        >>> TextTable(["", "Rows"], [["larynx", "90"]]).cells()
        [['', 'Rows'], ['larynx', '90']]
        """
        return [self.header, *self.rows]


@dataclass(frozen=True, repr=False)
class Summary:
    """A report to print or to paste into a paper.

    ``print()`` shows it as text of at most 100 columns, and Jupyter as a table. Get one from a
    result's ``summary()``; the constructor is private.
    """

    _title: str
    _facts: Mapping[str, str]
    _tables: Sequence[TextTable]
    _notes: Sequence[str] = ()
    _cautions: Sequence[str] = ()

    def _remarks(self) -> list[str]:
        notes = [f"Note: {note}" for note in self._notes]
        return [f"Warning: {caution}" for caution in self._cautions] + notes

    def _for_paper(self, labels: Labels, details: bool) -> "Summary":
        check_flag("details", details)
        names = {} if labels is None else labels
        if not isinstance(names, Mapping) or not all(isinstance(x, str) for x in names.values()):
            raise CensregError('labels must map names to text, as in {"age": "Age in years"}.')
        known = [x for table in self._tables for x in (*table.header, *(r[0] for r in table.rows))]
        for name in names.keys() - set(known):
            raise CensregError(
                f"labels= has {name!r}, which heads no row or column.{suggestion(str(name), known)}"
            )
        tables = [
            replace(
                table,
                header=[names.get(x, x) for x in table.header],
                rows=[[names.get(row[0], row[0]), *row[1:]] for row in table.rows],
                beneath=table.beneath if details else (),
            )
            for table in self._tables
            if details or not table.detail
        ]
        if details:
            return Summary(self._title, self._facts, tables, self._notes, self._cautions)
        for caution in self._cautions:
            warn(caution)
        return Summary("", {}, tables)

    def __str__(self) -> str:
        indent = max(map(len, self._facts), default=0) + 2
        facts = [_wrap(text, label.ljust(indent)) for label, text in self._facts.items()]
        blocks = [_wrap(self._title), "\n".join(facts)]
        for table in self._tables:
            lines = [_wrap(table.caption), _text_table(table), *map(_wrap, table.beneath)]
            blocks.append("\n".join(filter(None, lines)))
        blocks.append("\n".join(_wrap(remark, hanging=2) for remark in self._remarks()))
        return "\n\n".join(filter(None, blocks))

    __repr__ = __str__

    def to_markdown(self, *, labels: Labels = None, details: bool = True) -> str:
        """The summary as Markdown, with pipe tables.

        Parameters
        ----------
        labels : dict, optional
            Your own names for rows and columns, as ``{"hormone[T.yes]": "Hormonal therapy"}``.
            They are plain text, never markup.
        details : bool
            If False, give only the main tables with their captions. Any warnings are then raised
            and not printed.

        Returns
        -------
        str

        See Also
        --------
        to_html, to_latex : The same report in other formats.

        Examples
        --------
        This works on ``fit.summary()`` and, as here, on a comparison of one or more fits.

        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ log(age)", larynx, "bj", n_boot=0)
        >>> print(censreg.compare(fit).to_markdown())
        **Censored regressions compared**
        <BLANKLINE>
        - **Formula:** Surv(log(time), delta) ~ log(age)
        <BLANKLINE>
        |           |     bj |
        |:----------|-------:|
        | Intercept |  5.636 |
        | log(age)  | -1.028 |
        | Rows      |     90 |
        | Censored  |     40 |
        <BLANKLINE>
        """
        shown = self._for_paper(labels, details)
        facts = [f"- **{label}:** {_markdown(text)}" for label, text in shown._facts.items()]
        blocks = [f"**{_markdown(shown._title)}**" * details, "\n".join(facts)]
        for table in shown._tables:
            cells = [[_markdown(cell) for cell in row] for row in table.cells()]
            blocks += [_markdown(table.caption), _tabulate(cells, "pipe")]
            blocks += map(_markdown, table.beneath)
        return "\n\n".join(filter(None, [*blocks, *map(_markdown, shown._remarks())])) + "\n"

    def to_html(self, *, labels: Labels = None, details: bool = True) -> str:
        """The summary as an HTML fragment.

        Parameters
        ----------
        labels, details
            As for `to_markdown`.

        Returns
        -------
        str

        See Also
        --------
        to_markdown, to_latex : The same report in other formats.

        Examples
        --------
        The fragment is one ``div`` of class ``censreg``, which a style sheet can select.

        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ log(age)", larynx, "bj", n_boot=0)
        >>> print(censreg.compare(fit).to_html())  # doctest: +ELLIPSIS
        <div class="censreg">
        <p><strong>Censored regressions compared</strong></p>
        ...
        <tr><th style="text-align:left">log(age)</th><td style="text-align:right">-1.028</td></tr>
        ...
        </div>
        <BLANKLINE>
        """

        shown = self._for_paper(labels, details)

        def cell(tag: str, text: str, side: str) -> str:
            return f'<{tag} style="text-align:{side}">{html.escape(text)}</{tag}>'

        def row(cells: Sequence[str], tag: str, side: str = "right") -> str:
            rest = "".join(cell(tag, text, side) for text in cells[1:])
            return f"<tr>{cell('th', cells[0], 'left')}{rest}</tr>"

        def paragraphs(texts: Sequence[str]) -> list[str]:
            return [f"<p>{html.escape(text)}</p>" for text in texts if text]

        lines = ['<div class="censreg">']
        if details:
            lines += [f"<p><strong>{html.escape(shown._title)}</strong></p>", "<table>"]
            lines += [*(row(fact, "td", "left") for fact in shown._facts.items()), "</table>"]
        for table in shown._tables:
            lines += [*paragraphs([table.caption]), "<table>"]
            lines += [f"<thead>{row(table.header, 'th')}</thead>", "<tbody>"]
            lines += [*(row(cells, "td") for cells in table.rows), "</tbody>", "</table>"]
            lines += paragraphs(table.beneath)
        return "\n".join([*lines, *paragraphs(shown._remarks()), "</div>"]) + "\n"

    _repr_html_ = to_html

    def to_latex(self, *, labels: Labels = None, details: bool = True) -> str:
        r"""The summary as a LaTeX fragment, which needs no extra LaTeX packages.

        Parameters
        ----------
        labels, details
            As for `to_markdown`.

        Returns
        -------
        str

        See Also
        --------
        to_markdown, to_html : The same report in other formats.

        Examples
        --------
        Save the text in a file, and ``\input`` that file in your paper.

        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ log(age)", larynx, "bj", n_boot=0)
        >>> print(censreg.compare(fit).to_latex())  # doctest: +ELLIPSIS
        \begin{flushleft}\small
        \textbf{Censored regressions compared}
        ...
        Intercept & 5.636 \\
        log(age) & $-$1.028 \\
        ...
        \end{flushleft}
        <BLANKLINE>
        """

        shown = self._for_paper(labels, details)

        def tabular(columns: str, lines: Sequence[str]) -> str:
            return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *lines, r"\end{tabular}"])

        def row(cells: Sequence[str]) -> str:
            body = [re.sub(r"(^|{\[}|, )-(?=\d)", r"\1$-$", _latex(cell)) for cell in cells[1:]]
            return " & ".join([_latex(cells[0]), *body]) + r" \\"

        blocks = [rf"\textbf{{{_latex(shown._title)}}}"]
        blocks.append(tabular(r"@{}lp{0.75\linewidth}", [*map(row, shown._facts.items())]))
        blocks *= details
        for table in shown._tables:
            lines = [r"\hline", row(table.header), r"\hline", *map(row, table.rows), r"\hline"]
            columns = "@{}l" + "r" * (len(table.header) - 1)
            blocks += [_latex(table.caption), tabular(columns, lines), *map(_latex, table.beneath)]
        blocks += map(_latex, shown._remarks())
        body = "\n\n\\medskip\n".join(filter(None, blocks))
        return f"\\begin{{flushleft}}\\small\n{body}\n\\end{{flushleft}}\n"


def _wrap(text: str, label: str = "", hanging: int = 0) -> str:
    indent = " " * (len(label) + hanging)
    return _fill(
        text, WIDTH, initial_indent=label, subsequent_indent=indent, break_on_hyphens=False
    )


def _fill(text: str, room: int, **options: Any) -> str:
    """Wrap by the columns of a terminal, where a character may take two of them, or none."""
    from wcwidth import wrap

    return "\n".join((textwrap.wrap if text.isascii() else wrap)(text, room, **options))


def _tabulate(cells: Sequence[Sequence[str]], style: str) -> str:
    from tabulate import tabulate

    sides = ["left"] + ["right"] * (len(cells[0]) - 1)
    return tabulate(cells[1:], cells[0], style, disable_numparse=True, colalign=sides)


def _text_table(table: TextTable) -> str:
    """Fit the table into the page: wrap long labels, and move columns on to a second block."""
    from wcwidth import width  # which tabulate uses too, when it is installed

    cells = table.cells()
    # tabulate pads each header by two spaces, and sets two between columns.
    widths = [
        max(width(head) + 2, *map(width, rest)) + 2 for head, *rest in zip(*cells, strict=True)
    ]
    fitting = max(1, int(sum(sum(widths[1 : k + 1]) <= WIDTH - 16 for k in range(1, len(widths)))))
    room = max(WIDTH - sum(widths[1 : fitting + 1]), 16)
    block = [[_fill(row[0], room), *row[1 : fitting + 1]] for row in cells]
    text = _tabulate(block, "simple")
    if fitting + 1 < len(widths):
        header, *rows = ([row[0], *row[fitting + 1 :]] for row in cells)
        text += "\n\n" + _text_table(TextTable(header, rows))
    return text


def _markdown(text: str) -> str:
    text = re.sub(r"[\\`*_|$]|(?<=\])\(|~(?! )", r"\\\g<0>", " ".join(text.splitlines()))
    return re.sub(r"<(?![\d ])", "&lt;", text.replace("&", "&amp;"))


def _latex(text: str) -> str:
    text = "".join(_LATEX.get(character, character) for character in " ".join(text.split()))
    return text.replace("--", "-{}-")
