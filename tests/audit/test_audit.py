import re

import numpy as np
import pytest
import sympy as sp

import foodchain_helpers as fc
from foodchain_helpers.audit.printed import typeset

a, b, x = sp.symbols("a b x")
HEAD = """format = 1
[citation]
authors = ["An author"]
title = "A title"
[claims.it]
where = "§1"
says = "Something"
"""


@pytest.fixture
def audit_of(tmp_path):
    def make(verdict, fields=""):
        path = tmp_path / "claims.toml"
        path.write_text(f'{HEAD}verdict = "{verdict}"\n{fields}\n', encoding="utf-8")
        return fc.Audit(fc.paper(path))

    return make


def accepted_verdicts(audit_of, fields, check):
    accepted = set()
    for verdict in ["holds", "rounding", "misprint", "wrong", "undecidable"]:
        audit = audit_of(verdict, fields)
        try:
            check(audit)
            audit.finish()
        except fc.AuditError:
            continue
        accepted.add(verdict)
    return accepted


AGREES, NEAR, DIFFERS = {"holds"}, {"rounding", "misprint"}, {"misprint", "wrong"}


@pytest.mark.parametrize(
    ("printed", "derived", "verdicts"),
    [
        ('"3.7321"', 2 + sp.sqrt(3), AGREES),
        ('"3.7320"', 2 + sp.sqrt(3), NEAR),
        ('"3.73"', np.float64(3.7320508), AGREES),
        ('"3.730"', 3.7320508, NEAR),
        ('"3.4"', 3.24, DIFFERS),
        ('"2.109375"', sp.Rational(27, 16), DIFFERS),
        ('"0.13"', 0.125, AGREES),
        ('"0.12"', 0.125, AGREES),
        ('"1"', 1.5, DIFFERS),
        ('"−1.5e-3"', -0.00149, AGREES),
        ('"44/7"', 44 / 7, AGREES),
        ('"44/7"', 6.2857, DIFFERS),
        ('"-0.88+0.24i"', -0.8774 + 0.2398j, AGREES),
        ('"0.20i"', 1e-17 + 0.1974j, AGREES),
        ('"-0.88"', -0.8774 + 0.2398j, DIFFERS),
        ('"1.414213562373095048801689"', sp.sqrt(2), AGREES),
        ('"1.414213562373095048801688"', sp.sqrt(2), NEAR),
        ('["0.5", "0.75"]', {"x": 0.5, "y": 0.75}, AGREES),
        ('{ y = "0.75", x = "0.6" }', {x: 0.5, "y": 0.75}, DIFFERS),
    ],
)
def test_numbers_are_judged_at_the_printed_precision(audit_of, printed, derived, verdicts):
    found = accepted_verdicts(audit_of, f"printed = {printed}", lambda t: t.number("it", derived))
    assert found == verdicts


@pytest.mark.parametrize(
    ("printed", "derived", "verdicts"),
    [
        ('"(a^2 - b^2)/(a + b)"', a - b, AGREES),
        ('"(a^2 - b^2)/(a - b)"', a - b, DIFFERS),
        ('"sqrt(a^2)"', sp.Symbol("a", real=True), AGREES),
        ('"a + 1e-20"', a, DIFFERS),
        ('"1e-40*a"', a / 10**41, DIFFERS),
        ('"0"', (a + 1) ** 2 - a**2 - 2 * a - 1, AGREES),
        ('"a > b"', 1 / b - 1 / a > 0, AGREES),
        ('"a > b"', a < b, DIFFERS),
        ('"a > b"', a > 2 * b, DIFFERS),
        ('[["a", "0"], ["1", "b"]]', sp.Matrix([[a, 0], [1, b]]), AGREES),
        ('[["a", "1"], ["0", "b"]]', sp.Matrix([[a, 0], [1, b]]), DIFFERS),
    ],
)
def test_formulas_are_compared_as_functions(audit_of, printed, derived, verdicts):
    found = accepted_verdicts(audit_of, f"printed = {printed}", lambda t: t.formula("it", derived))
    assert found == verdicts


def test_abbreviations_may_stand_for_undefined_functions(audit_of):
    g = sp.Function("g")(x)
    where = {"g": g, "dg": g.diff(x)}

    def check(audit):
        audit.formula("it", (x * g).diff(x), where=where)

    assert accepted_verdicts(audit_of, 'printed = "g + x*dg"', check) == AGREES
    assert accepted_verdicts(audit_of, 'printed = "dg + x*g"', check) == DIFFERS


def test_the_correction_and_the_slip_are_checked_too(audit_of):
    audit = audit_of("wrong", 'printed = "2.1"\ncorrect = "1.7"')
    audit.number("it", 1.6875, slip=2.109)
    with pytest.raises(fc.AuditError, match=r"corrects to 1\.7"):
        audit.number("it", 1.5)
    with pytest.raises(fc.AuditError, match="the slip gives"):
        audit.number("it", 1.6875, slip=2.3)


@pytest.mark.parametrize(
    ("fields", "check", "verdicts"),
    [
        ("", lambda t: t.proved("it", {"one": True, "two": sp.true}), AGREES),
        ("", lambda t: t.computed("it", {"one": True, "two": np.False_}), DIFFERS),
        ("", lambda t: t.computed("it", {"one": False}, given={"premise": False}), set()),
        ("", lambda t: t.proved("it", {"undecided": a.is_positive}), set()),
        ("", lambda t: t.searched("it", "a cycle", found=0, tries=9), {"undecidable"}),
        ("", lambda t: t.searched("it", "a cycle", found=1, tries=9), AGREES),
        ("", lambda t: t.read("it"), set()),
        ("", lambda t: None, set()),
        ("reading = true", lambda t: t.proved("it", {"one": True}), set()),
        ('printed = "1.5"', lambda t: t.proved("it", {"one": True}), set()),
    ],
)
def test_evidence_supports_only_its_own_verdicts(audit_of, fields, check, verdicts):
    assert accepted_verdicts(audit_of, fields, check) == verdicts


def test_reading_is_never_shown_as_computed(audit_of):
    audit = audit_of("misprint", "reading = true")
    audit.read("it")
    table = audit.finish()
    assert "by reading" in table
    assert "computed" not in table


@pytest.mark.parametrize(
    ("printed", "derived", "message"),
    [
        ('"1.5"', float("nan"), "finite number"),
        ('"1.5"', a, "finite number"),
        ('"1.5"', "1.5", "derived number"),
        ('"a"', 1.5, "is a formula"),
        ('["1", "2"]', [1], "2 values are printed"),
        ('{ x = "1" }', {"y": 1}, "value for x"),
        ('"1.414213562373095048801689"', 2**0.5, "more digits than a float"),
    ],
)
def test_misuse_names_the_claim(audit_of, printed, derived, message):
    with pytest.raises(fc.ModelError, match=f"Claim 'it'.*{message}"):
        audit_of("holds", f"printed = {printed}").number("it", derived)


def test_text_from_the_file_stays_text(tmp_path):
    path = tmp_path / "claims.toml"
    text = HEAD.replace("Something", "<b>E*</b> | $a<b$") + 'verdict = "holds"'
    path.write_text(text, encoding="utf-8")
    audit = fc.Audit(fc.paper(path))
    audit.proved("it", {"true": True})
    row = next(line for line in audit.finish().splitlines() if "claim-it" in line)
    assert "<b" not in row
    assert row.count("|") == 4


def test_a_printed_formula_is_shown_as_written():
    shown = typeset("c*(b1 - sqrt(a))/c^(2*n) >= 2*3").replace(" ", "")
    assert shown == r"${c}({b_{1}}-\sqrt{{a}})/{c}^{{2}{n}}\ge{2}\cdot{3}$"


@pytest.mark.parametrize("text", ["–2.5×10⁻³", "−2.5 × 10^-3", "-2.5*10^(-3)", "–0.0025"])
def test_a_pasted_number_keeps_its_precision(audit_of, text):
    audit = audit_of("holds", f'printed = "{text}"')
    audit.number("it", -0.00254)
    with pytest.raises(fc.AuditError):
        audit.number("it", -0.00256)


def test_a_pasted_inequality(audit_of):
    fields = 'printed = "a² ≥ b"'
    assert accepted_verdicts(audit_of, fields, lambda it: it.formula("it", a**2 >= b)) == AGREES


@pytest.mark.parametrize(
    ("text", "latex"),
    [("a*-b", r"a\cdot-b"), ("a^-1", "a^(-1)"), ("√(a)×b²", r"\sqrt(a)b^(2)")],
)
def test_typesetting_keeps_the_meaning(text, latex):
    bare = re.sub(r"\{(\w)\}| ", r"\1", typeset(text).strip("$"))
    assert bare.replace("{", "(").replace("}", ")") == latex
