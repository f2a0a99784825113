"""Markdown with typeset maths: the one form in which results show themselves.

JupyterLab, the book and the report all render it, so a result needs only `_repr_markdown_`.
"""

import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import sympy as sp
from sympy.printing.latex import LatexPrinter

_SPECIAL = re.compile(r"[\\`*_\[\]<>|$&#~{}]")
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ",
        """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma
        tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi
        Omega""".split(),  # noqa: SIM905
        strict=True,
    )
)


class Markup(str):
    """Text that is already Markdown. A notebook renders it, and `cell` leaves it as it is."""

    def _repr_markdown_(self) -> str:
        return str(self)


def text(value: str) -> Markup:
    """Escape `value`, so that nothing in it is read as Markdown, HTML or maths."""
    return Markup(_escaped(" ".join(value.split())))


def prose(value: str) -> Markup:
    """As `text`, but what stands between dollar signs is typeset."""
    pieces = re.split(r"\$([^$]+)\$", " ".join(value.split()))
    return Markup("".join(_maths(p) if i % 2 else _escaped(p) for i, p in enumerate(pieces)))


def _escaped(value: str) -> str:
    return _SPECIAL.sub(lambda match: f"&#{ord(match[0])};", value)


def _maths(body: str) -> str:
    # A bar would end a table cell, and "<" could open an HTML tag.
    safe = body.replace("|", r"\vert ").replace("<", r"\lt ").replace(">", r"\gt ")
    return f"${safe.strip()}$"


def name_latex(name: str) -> str:
    """A variable's or parameter's name in LaTeX: ``beta1`` and ``β1`` give ``\\beta_{1}``."""
    spelled = _GREEK.get(name[0], name[0]) + name[1:] if not name[1:2].isalpha() else name
    head = spelled.split("_")[0].rstrip("0123456789")
    if not head or name.endswith("_") or "__" in name:
        return r"\mathrm{" + name.replace("_", r"\_") + "}"
    if spelled.endswith("_star"):
        return "{" + name_latex(spelled.removesuffix("_star")) + "^*}"
    if spelled.endswith(("_hat", "_bar", "_tilde")):
        base, accent = spelled.rsplit("_", 1)
        return f"\\{accent}{{{name_latex(base)}}}"
    tail = spelled[len(head) :].strip("_").replace("_", ",")
    if head in _GREEK.values():
        head = "\\" + head
    elif len(head) > 1:
        head = r"\mathrm{" + head + "}"
    return f"{head}_{{{tail}}}" if tail else head


class _Printer(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        """Gains before losses, as a person would write them: 1 − x, not −x + 1."""
        return sorted(
            super()._as_ordered_terms(expr, order), key=lambda term: term.could_extract_minus_sign()
        )

    def _print_Heaviside(self, expr: sp.Heaviside, exp: str | None = None) -> str:
        power = f"^{{{exp}}}" if exp else ""
        return rf"\mathrm{{heav}}\left({self._print(expr.args[0])}\right){power}"


def latex(value: object) -> str:
    """LaTeX for a sympy object, a number, or a sequence of them."""
    if isinstance(value, sp.Basic | sp.MatrixBase):
        names = {s: name_latex(s.name) for s in value.atoms(sp.Symbol)}
        settings = {"symbol_names": names, "ln_notation": True}
        if any(name.startswith(r"\mathrm") for name in names.values()):
            settings["mul_symbol"] = r"\,"  # Names of several letters would run together.
        return _Printer(settings).doprint(value)
    if isinstance(value, numbers.Complex):
        return re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", number(value).replace("−", "-"))
    if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str):
        return r"\left(" + r",\ ".join(latex(item) for item in value) + r"\right)"
    raise TypeError(f"Cannot typeset a {type(value).__name__}.")


def number(value: numbers.Complex | complex, digits: int = 6) -> str:
    """A real or complex number to `digits` significant digits."""
    if isinstance(value, numbers.Integral):
        return str(value).replace("-", "−")
    z = complex(value)
    shown = f"{z.real + 0.0:.{digits}g}"
    if z.imag and not math.isnan(z.imag):
        shown += f" {'+' if z.imag > 0 else '-'} {abs(z.imag):.{digits}g}i"
    return shown.replace("-", "−")


def cell(value: object) -> str:
    """Markdown for one value in a line of text or a table."""
    if isinstance(value, Markup):
        return value
    if isinstance(value, str):
        return text(value)
    if value is None:
        return "–"
    if isinstance(value, bool | np.bool_) or value is sp.true or value is sp.false:
        return "yes" if value else "no"
    if isinstance(value, sp.Basic | sp.MatrixBase):
        return _maths(latex(value))
    if isinstance(value, numbers.Complex):
        return number(value)
    if isinstance(value, Mapping):
        pairs = ((f"${name_latex(str(key))}$", "=", cell(item)) for key, item in value.items())
        return ", ".join("\N{NO-BREAK SPACE}".join(pair) for pair in pairs)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return cell(value.item())
    if isinstance(value, Iterable):
        return ", ".join(cell(item) for item in value)
    return text(str(value))


def table(headers: Sequence[object], rows: Iterable[Sequence[object]]) -> Markup:
    """A Markdown table. Strings are escaped unless they are `Markup`."""
    lines = [[cell(h) for h in headers], ["---"] * len(headers)]
    lines += [[cell(value) for value in row] for row in rows]
    return Markup("\n".join("| " + " | ".join(line) + " |" for line in lines))


def aligned(pairs: Iterable[tuple[str, object]]) -> Markup:
    """A displayed block of equations, from (left side in LaTeX, right side) pairs."""
    lines = " \\\\[4pt]\n".join(f"{left} &= {latex(right)}" for left, right in pairs)
    return Markup(f"$$\n\\begin{{aligned}}\n{lines}\n\\end{{aligned}}\n$$")


def folded(summary: str, body: str) -> Markup:
    """`body`, which is Markdown, behind a line of plain text that opens it."""
    return Markup(f"<details>\n<summary>{text(summary)}</summary>\n\n{body}\n\n</details>")
