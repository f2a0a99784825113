"""Expected values are closed forms, or what XPPAUT 6.11 computes."""

import math
import random
import re

import numpy as np
import pytest
import sympy as sp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from ode_examples import CHAIN, STIFF, assert_same_run

import foodchain_helpers as fc

# With a = 2 and b = 3.
FORMULAS = {
    "a^b^a": 64,
    "a**b**a": 64,
    "-a^a": -4,
    "a/b*a": 4 / 3,
    "a^(-b)": 0.125,
    "LOG(10)": math.log(10),
    "log10(100)": 2,
    "heav(a-2)": 1,
    "sign(a-2)": 0,
    "1+1<3": 2,
    "a*b>5": 0,
    "b>a^a": 1,
    "3>2>1": 0,
    "-a<0": 0,
    "1&2+3": 4,
    "0|1*3": 1,
    "a<b&b<a|a==2": 1,
    "not(a)<b": 0,
    "not(a!=2)+1": 2,
    "2*IF(a>b)THEN(1)ELSE(2)^2": 8,
    "if(a)then(1)else(ln(a-2))+5": 6,
    "mod(-1,b)+flr(-a/b)": 1,
    "max(a,-b)+min(a,b)+atan2(a,a)": 4 + math.pi / 4,
    "Pi": math.pi,
}


def values_in_both(formulas, read, tmp_path, xppaut):
    lines = "".join(f"aux w{i}={formula}\n" for i, formula in enumerate(formulas))
    model = read(f"par a=2,b=3\nx'=0\n{lines}@ total=1,dt=1,bound=1e30\n")
    ours = [float(w.subs(model.exact_parameters)) for w in model.auxiliary.values()]
    return ours, xppaut(tmp_path / "model.ode")[2:, 0]


def test_a_file_with_every_feature(read):
    model = read(CHAIN)
    eaten, loss = "a1*X*y/(1 + 2*half*X)", "a2*y*Z/(1 + b2*y)"
    assert model == fc.Model(
        {
            "X": f"X*(1 - X/K) - {eaten}",
            "y": f"{eaten} - {loss} - d1*y",
            "Z": f"{loss} - d1*Z/40 - heav(Z - 9)*h*Z",
        },
        {"a1": 5, "half": 1.1, "a2": 0.1, "b2": 2, "d1": 0.4, "K": 1, "h": 0.01},
        {"X": 0.8, "y": 0.2, "Z": 8},
        auxiliary={"total": "X + y + Z", "loss": loss},
    )
    assert model.description == "A chain with saturating predators\nand a harvest"
    assert model.with_parameters(K=2).options["total"] == "40"


def test_a_derived_parameter_follows_its_sources(read):
    model = read("x'=-k*x\n!k=2*j\n!j=r^2\npar r=1\ninit x=1").with_parameters(r=0.5)
    assert fc.simulate(model, 1).final["x"] == pytest.approx(math.exp(-0.5))


def test_defaults_and_repeats(read):
    model = read("x'=a\ny'=b\nz'=e\npar a,b\np e=1\ninit y=1\ny(0)=2\naux P.E.=x\naux x=2*x")
    assert model.initial == {"x": 0, "y": 2, "z": 0}
    assert model.parameters == {"a": 0, "b": 0, "e": 1}
    assert list(model.auxiliary) == ["P_E_", "x_aux"]


def test_keywords_may_be_names(read):
    model = read("p = 2\nd = 3\nw = 1\ng (i) = i\nn' = p*d*g(w)\ninit' = 0\ni n=1")
    assert (model.equations, model.initial["n"]) == ({"n": 6, "init": 0}, 1)


def test_an_argument_hides_a_name_only_in_its_own_function(read):
    model = read("x'=f(2)\nf(a)=a*g(1)\ng(t)=t*a\npar a=10")
    assert model.equations["x"] == 2 * sp.Symbol("a")


@pytest.mark.parametrize(("formula", "expected"), FORMULAS.items())
def test_precedence_and_functions(read, formula, expected):
    model = read(f"par a=2,b=3\nx'={formula}")
    assert float(model.equations["x"].subs(model.exact_parameters)) == pytest.approx(expected)


def test_xppaut_agrees_on_those_formulas(read, tmp_path, xppaut):
    _, theirs = values_in_both(FORMULAS, read, tmp_path, xppaut)
    np.testing.assert_allclose(theirs, list(FORMULAS.values()), rtol=1e-6)


@pytest.mark.slow
def test_xppaut_agrees_on_random_strings_of_operators(read, tmp_path, xppaut):
    rng = random.Random(5)
    signs = ["+", "-", "*", "^", "<", ">=", "==", "&", "|"]
    formulas = [
        rng.choice(["", "-"])
        + "".join(rng.choice("ab12") + rng.choice(signs) for _ in range(4))
        + rng.choice(["a/b", "b"])
        for _ in range(90)
    ]
    np.testing.assert_allclose(*values_in_both(formulas, read, tmp_path, xppaut), rtol=1e-6)


@pytest.mark.parametrize("text", [CHAIN, STIFF], ids=["chain", "stiff"])
def test_trajectories_agree_with_xppaut(read, tmp_path, xppaut, text):
    assert_same_run(read(text), xppaut(tmp_path / "model.ode"))


@pytest.mark.parametrize(
    "content",
    [
        CHAIN.replace("\n", "\r\n").encode("utf-16"),
        CHAIN.encode("utf-8-sig"),
        CHAIN.replace("*", "×").replace(" - ", " – ").replace("'", "’").encode("cp1252"),
        CHAIN.replace("1e-2", "1×10⁻²").replace("-", "−").replace("*", "·").replace("'", "′"),
        CHAIN.replace(" ", "\t"),
        CHAIN.replace(" ", "\u00a0"),
        CHAIN.replace("=", " = ").replace("\n", " \n\n  "),
        CHAIN.replace(" - ", " \\\n   - ").replace("a1=5,", "a1=5, \\  # more\n"),
        CHAIN.replace("*z\n", "*z;  # [1..2] ran(1)\n"),
        CHAIN.replace("param", "PARAM").replace("init", "Init").replace("done", "DONE"),
        CHAIN.replace("done", "set rich {K=2}\nbdry x-x'\nonly x\n\" a remark\ndone"),
    ],
    ids=range(11),
)
def test_files_as_people_save_them(read, content):
    assert read(content) == read(CHAIN)


@pytest.mark.parametrize(
    "lines",
    [
        "par k=2\nceil(x)=flr(1+x)\nx'=ceil(k)-x",
        "parm k=2\nini x=0.5\nnumb c=3\nx'=c-k*x",
        "par\ninit\nboundary x-1\nx'=1-x",
        "par k=1.2\\\n34, long\\\nname=2e\\\n-1\nx'=1.\\\n5-k*long\\\nname*x",
    ],
    ids=["own ceil", "other keywords", "empty lists", "broken words"],
)
def test_loose_forms_mean_what_they_do_in_xppaut(read, tmp_path, xppaut, lines):
    model = read("y'=1\n" + lines + "\n@ total=2,@ dt=0.01\ndone\n")
    assert model.options == {"total": "2", "dt": "0.01"}
    assert_same_run(model, xppaut(tmp_path / "model.ode"))


def test_aux_may_be_one_letter(read):
    assert read("x'=1\na gap=1-x").auxiliary == {"gap": 1 - sp.Symbol("x")}


def test_a_list_may_continue_without_a_space(read):
    model = read("x'=a+b\npar\\\na=1\\\nb = 2\n@ meth=cvode\\\ntol=1e-9")
    assert model.parameters == {"a": 1, "b": 2}
    assert model.options == {"meth": "cvode", "tol": "1e-9"}


def test_an_argument_that_xppaut_would_drop_is_pointed_out(read):
    with pytest.warns(UserWarning, match="line 2: .* XPPAUT drops the argument 'k'"):
        model = read("par k=7\nf(u, k)=u+k\nx'=f(1,2)")
    assert model.equations["x"] == 3


def test_greek_letters_and_superscripts(read):
    model = read("dξ/dt = −Δ·ξ² + δ·2^ξ²\npar Δ=−1, δ=2")
    xi, big, small = sp.symbols("ξ Δ δ")
    assert model.equations["ξ"] == -big * xi**2 + small * 2 ** (xi**2)
    assert model.parameters == {"Δ": -1, "δ": 2}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("@ total=9, METHOD=Discrete", "maps"),
        ("@meth = d", "maps"),
        ("z(t+1)=z/2", "maps"),
        ("z'=-delay(z,1)", "delays"),
        ("wiener w", "noise"),
        ("z'=RAN(1)", "noise"),
        ("u[1..9]'=u[j-1]", "arrays"),
        ("%[1..3]", "arrays"),
        ("u[1]'=-u[1]", "arrays"),
        ("init u[2]=1", "arrays"),
        ("z'=x[j-1]", "arrays"),
        ("par k=inf", "must be finite, not inf"),
        ("init x=NaN", "must be finite"),
        ("par k=5%", "Write it as a decimal."),
        ("z'=sum(0,2)of(shift(x,i'))", "arrays"),
        ("table w % 3 0 1 t", "tables"),
        ("global 1 x-1 {x=0}", "events"),
        ("markov m 2", "Markov"),
        ("z(t)=int{exp(-t)#x}", "Volterra"),
        ("0=x+y", "algebraic"),
        ("#include other.ode", "included files"),
        ("@ dll_lib=code.so", "libraries"),
        ("@ fold=x", "circle"),
        ("@ t0=5", "(t+5)"),
        ("@ total=2*50", "plain number"),
        ("z''=-z", "first derivatives"),
        ("z'=xy", "x*y?"),
        ("dz(t)/dt=z(t)", "Write z for z(t)"),
        ("z'=-z(t-1)", "Delays"),
        ("k=1, j=2", "par before a list"),
        ("z'=2x", "2*x?"),
        ("z'=0,5*x", "write 0.5"),
        ("z'=k*x", "par k=1"),
        ("par k=0,5", "write 0.5"),
        ("init x=1,5 y=2", "write 1.5"),
        ("par k=1/3", "!k=1/3"),
        ("par k=", "plain number"),
        ("par k=2 pi", "'pi' has no value"),
        ("par k=1e400", "finite"),
        ("x(0)=2*a", "plain number"),
        ("init z=1", "Unknown variable 'z'"),
        ("par A=2", "case does not count"),
        ("x'=2", "declared on line 1"),
        ("T'=1", "reserves 'T'"),
        ("!k=a*x", "only parameters"),
        ("k=j\nj=k+1", "k → j → k"),
        ("f(u)=f(u-1)", "through itself"),
        ("f(u)=u*k", "'k' is neither"),
        ("exp(u)=u", "built in"),
        ("z'=w\naux w=x", "aux quantity"),
        ("predator and prey", "comment with #"),
        ("z'=__import__('os').system('true')", "Unknown function"),
        ("z'=9^(9^9)", "exponent"),
        ("z'=9^9^9", "exponent"),
    ],
)
def test_refusals_name_the_line_and_the_cause(read, line, message):
    with pytest.raises(fc.ModelError, match=rf"model\.ode, line 4, .*{re.escape(message)}"):
        read(f"x'=a*x\ny'=sin(t)\npar a=1\n{line}\n")


def tower(first, step, last):
    return "\n".join([first, *(step.format(i=i, j=i + 1) for i in range(45)), last])


@pytest.mark.slow
@pytest.mark.timeout(120)
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no differential equation"),
        (tower("f0(u)=u*(1-u)", "f{j}(u)=f{i}(f{i}(u))", "x'=f45(x)"), "degree|parts|deep"),
        (tower("f0(u)=u", "f{j}(u)=f{i}(u)-f{i}(2*u)", "x'=f45(x)"), "too much work"),
        (tower("q0=x", "q{j}=sin(q{i})+cos(q{i})", "x'=q45"), "parts"),
        (tower("!q0=9", "!q{j}=q{i}*q{i}", "x'=q45"), "digits"),
        (tower("q0=x", "q{j}=1/(1+q{i})", "x'=q45"), "deep"),
        ("".join(f"x{i}'=0\n" for i in range(101)), "line 101.*100 variables"),
        ("".join(f"par a{i}=0\n" for i in range(2001)), "2,000 names"),
        ("x'=0" + "+x \\\n" * 9000, "line 1: .*20,000"),
        ("#\n" * 10_001, "10,000 lines"),
    ],
    ids=lambda text: text[:20],
)
def test_limits(read, text, message):
    with pytest.raises(fc.ModelError, match=message):
        read(text)


def test_a_hundred_species_are_within_the_limits(read):
    rows = [f"x{i}'=eat(x{(i - 1) % 100},x{i})-eat(x{i},x{(i + 1) % 100})" for i in range(100)]
    assert len(read("\n".join([*rows, "eat(u,v)=a*u*v/(1+b*u)", "par a=1,b=2"])).variables) == 100


PIECES = st.sampled_from([*"xyz'=(),^*/-+019.e \n\n\\#@![²−", "par ", "aux ", "eat(", "if(", "dt"])
EDITS = st.lists(st.tuples(st.integers(0, len(CHAIN)), st.integers(0, 6), PIECES), max_size=3)


def edited(edits):
    text = CHAIN
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    return text


@pytest.mark.slow
@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=300,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
@given(EDITS.map(edited) | st.lists(PIECES).map("".join) | st.text() | st.binary())
def test_any_file_gives_a_model_or_a_one_line_error(read, content):
    try:
        assert isinstance(read(content), fc.Model)
    except fc.ModelError as error:
        assert "model.ode" in str(error)
        assert "\n" not in str(error)
