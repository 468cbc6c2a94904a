"""A table as LaTeX or Markdown, in which any text stays text."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from wpcnsim.base.atomic import check_writable, user_path, write_text
from wpcnsim.base.errors import InputError
from wpcnsim.base.text import printable

_LATEX = {
    **{each: f"\\{each}" for each in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "–": r"\textendash{}",
    "−": "$-$",
    "±": r"$\pm$",
    "∞": r"$\infty$",
    "≥": r"$\geq$",
    "µ": r"$\mu$",
    "Ω": r"$\Omega$",
    "°": r"$^\circ$",
    "†": r"$^\dagger$",
}
# Where a line's end would take the next row's start as its option, or two signs would join.
_LATEX_JOINS = re.compile(r"^(?=[\[*])|(?<=-)(?=-)|(?<=')(?=')")
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|&~$!#@]|:(?=//)|(?<=www)\.")


@dataclass(frozen=True)
class Table:
    """Rows of plain text under a header, and notes that belong with them. It prints as Markdown."""

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        return printable(self.markdown())

    def _repr_markdown_(self) -> str:
        return self.markdown()

    def markdown(self) -> str:
        """A pipe table."""
        header, *rows = ([*map(_as_markdown, row)] for row in (self.header, *self.rows))
        lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
        return "\n\n".join(["\n".join(lines), *map(_as_markdown, self.notes)]) + "\n"

    def latex(self) -> str:
        """A `tabular` that needs no package. Put it into a `table` with `\\input`."""
        header, *rows = (
            " & ".join(map(_as_latex, row)) + r" \\" for row in (self.header, *self.rows)
        )
        lines = [rf"\begin{{tabular}}{{{'l' * len(self.header)}}}", r"\hline", header, r"\hline"]
        lines += [*rows, r"\hline", r"\end{tabular}"]
        lines += [rf"\par{{\footnotesize {_as_latex(note)}\par}}" for note in self.notes]
        return "\n".join(lines) + "\n"

    def save(self, path: str | os.PathLike[str]) -> Path:
        """As a .tex or a .md file."""
        path = user_path(path)
        if (make := {".tex": self.latex, ".md": self.markdown}.get(path.suffix.lower())) is None:
            raise InputError(f"cannot write {path}: end a table's name in .tex or .md")
        check_writable(path)
        write_text(path, make())
        return path


def _on_one_line(text: str) -> str:
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())


def _as_markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _on_one_line(text))


def _as_latex(text: str) -> str:
    return _LATEX_JOINS.sub("{}", "".join(_LATEX.get(each, each) for each in _on_one_line(text)))
