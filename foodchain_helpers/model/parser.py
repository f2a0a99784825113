"""Text to sympy by recursive descent. Nothing here evaluates its input as Python."""

import re
from collections.abc import Callable, Collection
from fractions import Fraction

import sympy as sp

from ..errors import ModelError, unknown

MAX_LENGTH = 20_000
MAX_NESTING = 50
MAX_EXPONENT = 100
MAX_DIGITS = 400

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|[-+*/^(),])|(?P<other>\S))"
)

FUNCTIONS: dict[str, tuple[int, Callable[..., sp.Expr]]] = {
    **{
        name: (1, getattr(sp, name))
        for name in "exp log sqrt sin cos tan sinh cosh tanh asin acos atan sign".split()  # noqa: SIM905
    },
    "ln": (1, sp.log),
    "log10": (1, lambda x: sp.log(x, 10)),
    "abs": (1, sp.Abs),
    "heav": (1, lambda x: sp.Heaviside(x, 1)),
    "min": (2, sp.Min),
    "max": (2, sp.Max),
}


def parse(source: str, names: Collection[str] | None = None) -> sp.Expr:
    """Read an expression. Decimals become exact fractions, and names plain symbols.

    If `names` is given, any other name is refused. ``pi`` is the constant unless it is listed.
    """
    if len(source) > MAX_LENGTH:
        raise ModelError(f"An expression may be at most {MAX_LENGTH} characters long.")
    result = _Parser(source, names).whole()
    if result.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
        raise ModelError(f"{source!r} is not a finite real quantity. Look for 1/0 or sqrt(-1).")
    return result


class _Parser:
    def __init__(self, source: str, names: Collection[str] | None) -> None:
        self.source = source
        self.names = names
        self.tokens = [(str(m.lastgroup), m[0].strip()) for m in _TOKEN.finditer(source)]
        self.tokens.append(("end", ""))
        self.position = 0
        self.depth = 0

    def whole(self) -> sp.Expr:
        result = self.sum()
        self.expect("")
        return result

    def accept(self, *texts: str) -> str | None:
        text = self.tokens[self.position][1]
        if text not in texts:
            return None
        self.position += 1
        return text

    def expect(self, text: str) -> None:
        if self.accept(text) is not None:
            return
        kind, found = self.tokens[self.position]
        if kind in ("name", "number") or found == "(":
            before = self.tokens[self.position - 1][1]
            raise self.error(f"an operator is missing. Did you mean {before}*{found}?")
        raise self.error(f"unexpected {found!r}." if found else f"a {text!r} is missing.")

    def error(self, problem: str) -> ModelError:
        return ModelError(f"Cannot read {self.source[:80]!r}: {problem}")

    def sum(self) -> sp.Expr:
        terms = [self.product()]
        while sign := self.accept("+", "-"):
            terms.append(self.product() * (1 if sign == "+" else -1))
        return sp.Add(*terms)

    def product(self) -> sp.Expr:
        factors = [self.signed()]
        while sign := self.accept("*", "/"):
            factors.append(self.signed() ** (1 if sign == "*" else -1))
        return sp.Mul(*factors)

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(f"it is nested more than {MAX_NESTING} deep.")
        if sign := self.accept("+", "-"):
            result = self.signed() * (1 if sign == "+" else -1)
        else:
            result = self.atom()
            if self.accept("^", "**"):
                result = self.power(result, self.signed())
        self.depth -= 1
        return result

    def power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if exponent.is_Rational and abs(exponent) > MAX_EXPONENT:
            raise self.error(f"an exponent may be at most {MAX_EXPONENT}.")
        result = base**exponent
        if any(max(abs(r.p), r.q) > 10**MAX_DIGITS for r in result.atoms(sp.Rational)):
            raise self.error(f"a number may have at most {MAX_DIGITS} digits.")
        return result

    def atom(self) -> sp.Expr:
        kind, text = self.tokens[self.position]
        self.position += 1
        if kind == "number":
            exponent = text.lower().partition("e")[2]
            if len(text) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_DIGITS:
                raise self.error(f"a number may have at most {MAX_DIGITS} digits.")
            return sp.Rational(Fraction(text))
        if kind == "name":
            return self.call(text) if self.accept("(") else self.symbol(text)
        if text == "(":
            inner = self.sum()
            self.expect(")")
            return inner
        raise self.error(f"unexpected {text!r}." if text else "it ends too early.")

    def symbol(self, name: str) -> sp.Expr:
        if self.names is not None and name in self.names:
            return sp.Symbol(name)
        if name == "pi":
            return sp.pi
        if self.names is None:
            return sp.Symbol(name)
        raise self.error(f"{name!r} is neither a variable nor a parameter. Give it a value.")

    def call(self, name: str) -> sp.Expr:
        if name not in FUNCTIONS:
            if self.names is None or name in self.names:
                raise self.error(f"{name!r} is not a function. Did you mean {name}*(...)?")
            raise unknown("function", name, FUNCTIONS)
        arguments = [self.sum()]
        while self.accept(","):
            arguments.append(self.sum())
        self.expect(")")
        count, function = FUNCTIONS[name]
        if len(arguments) != count:
            raise self.error(f"{name} takes {count} argument(s), not {len(arguments)}.")
        return function(*arguments)
