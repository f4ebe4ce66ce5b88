"""Each kind of step is tried on a textbook result, and on a wrong version of it that must fail."""

import re

import pytest
import sympy

import mmo_core as mmo
from mmo_core import book

NEURON = mmo.Model(
    {"V": "(I - I_L - w*(V - E))/C", "w": "(w_inf(V) - w)/tau"},
    {"I": 0, "g": 1, "E": -80, "C": 1, "tau": 10},
    helpers={"I_L": "g*(V - E)", "w_inf(V)": "1/(1 + exp(-V/10))"},
)
SLOW_FAST = ["eps*dot(x) = f", "dot(y) = g", "dot(z) = delta*h"]
PLANAR = ["dot(x) = x^2 + x^3 - y", "dot(y) = eps*(x - a*sin(y))"]
BLOW_UP = "x = sqrt(eps)*X; y = eps*Y"
# The premises, the options, a line that follows, and lines that do not.
STEPS = {
    "identity": ([], {}, "D(x^3, x, x) = 2*(3*x) = 6*x", ["D(x^3, x, x) = 3*x = 6*x", "A = 6*x"]),
    "counted order": ([], {}, "D(x^3, x, 2) = 6*x", ["D(x^3, x, 2) = 3*x^2"]),
    "slope": ([], {}, "D(F(2*x), x) = 2*D(F(2*x))", ["D(F(2*x), x) = D(F(2*x))", "D(F(x), 2) = D(F(x))"]),
    "integral": (
        [],
        {},
        "integral(exp(-s^2), s, -inf, inf) = sqrt(pi)",
        ["integral(exp(-s^2), s, 0, inf) = 1"],
    ),
    "matrix": (
        [],
        {},
        "det(matrix(row(a, b), row(c, 1))) = a - b*c",
        ["matrix(row(a, b)) = matrix(row(b, a))"],
    ),
    "fast time": (SLOW_FAST, {"time": "eps"}, "prime(y) = eps*g", ["prime(y) = g", "prime(x) = f/eps"]),
    "layer": (
        SLOW_FAST,
        {"time": "eps", "limit": "eps"},
        "prime(x) = f; prime(y) = 0",
        ["0 = f", "prime(y) = g"],
    ),
    "reduced": (SLOW_FAST, {"limit": "eps"}, "0 = f; dot(y) = g", ["dot(x) = f", "0 = g", "0 = f + 1"]),
    "superslow": (
        SLOW_FAST,
        {"time": "1/delta", "limit": "eps delta"},
        "0 = f; 0 = g; prime(z) = h",
        ["prime(x) = f", "0 = h", "prime(z) = 0"],
    ),
    "on the manifold": (
        ["0 = f", *SLOW_FAST[1:]],
        {"time": "-D(f, x)"},
        "prime(x) = D(f, y)*g + delta*D(f, z)*h; prime(y) = -D(f, x)*g",
        ["prime(x) = D(f, y)*g", "prime(y) = D(f, x)*g"],
    ),
    "graph": (["0 = a*y + x^2"], {}, "y = -x^2/a", ["y = x^2/a", "0 = a*(y + x^2)", "0 = a"]),
    "solved for": (["a*y + x = 1"], {"solve": "y"}, "a*y^2 = (1 - x)^2/a", ["y^2 = (1 - x)^2/a"]),
    "rotation": (
        ["dot(x) = -y", "dot(y) = x"],
        {"using": "x = r*cos(q); y = r*sin(q)"},
        "dot(r) = 0; dot(q) = 1; dot(x^2 + y^2) = 0",
        ["dot(r) = 1; dot(q) = 1", "dot(r) = -y/cos(q)"],
    ),
    "blow-up": (
        PLANAR,
        {"using": BLOW_UP, "time": "1/sqrt(eps)"},
        "prime(X) = X^2 - Y + O(sqrt(eps)); prime(Y) = X - sqrt(eps)*a*Y + O(eps^2)",
        ["prime(X) = X^2 - Y + O(eps); prime(Y) = X + O(eps)", "prime(X) = X^2 - Y; prime(Y) = X"],
    ),
    "remainder": (
        [],
        {},
        "exp(x)*cos(y) = 1 + x + O(x^2, y^2)",
        ["exp(x)*cos(y) = 1 + x + O(x^3, y^2)", "x*log(x) = O(x)", "x^2 + y = O(x^3, y)"],
    ),
    "inherited remainder": (["y = x + O(x^2)"], {}, "y^2 = x^2 + O(x^3)", ["y^2 = x^2 + O(x^4)", "y = x"]),
    "second derivative": (
        ["dot(x) = y", "dot(y) = -x"],
        {},
        "dot(dot(x)) = -x; d(y, x) = -x/y",
        ["dot(dot(x)) = 0", "dot(dot(u)) = 0", "d(y, x) = -x"],
    ),
    "chart": (
        ["dot(s) = eps*s"],
        {"using": "eps = s*w"},
        "dot(w) = -s*w^2",
        ["dot(w) = s*w^2", "dot(w) = 0"],
    ),
    "solved for a parameter": (
        ["0 = I - y - x^2", "dot(y) = x"],
        {"solve": "I"},
        "2*x*dot(x) = -x",
        ["2*x*dot(x) = x"],
    ),
    "explicit time": (["x = exp(2*t)"], {}, "d(x, t) = 2*x; dot(t^2) = 2*t", ["d(x, t) = 0", "dot(t) = 0"]),
    "asymptotic": ([], {"limit": "x"}, "1 - cos(x) ~ x^2/2", ["1 - cos(x) ~ x^2"]),
}


@pytest.fixture
def maths(shown):
    book.Chapter("toy", lesson=True)
    return book.Derivation(functions="f(x, y, z); g(x, y, z); h(x, y, z); F(x)")


@pytest.mark.parametrize("kind", STEPS)
def test_a_step_holds_and_a_wrong_one_fails(maths, shown, kind):
    premises, options, right, wrong = STEPS[kind]
    before = maths.assume("before", *premises) if premises else ()
    for line in wrong:
        with pytest.raises(AssertionError, match="does not follow"):
            maths.derive("after", line, follows=before, **options)
    assert shown().count("$$") == 2 * bool(premises), "a wrong step was shown"
    maths.derive("after", right, follows=before, **options)
    assert f"\\tag*{{({1 + bool(premises)})}}" in shown()


def test_a_model_is_scaled_with_its_helpers_unexpanded(shown):
    maths = book.Derivation(NEURON)
    maths.from_model("model", "V", "w", "I_L; w_inf")
    units = maths.assume("units", "V = K*v; t = tau*s", "eps = C/(g*tau)")
    lines = ["eps*d(v, s) = (I/K - w*(v - E/K))/g - (v - E/K)", "d(w, s) = w_inf(K*v) - w"]
    scaled = maths.derive("scaled", *lines, follows=NEURON, using=units, solve="C", paper="3")
    assert r"w_{\infty}{\left(K\, v\right)} - w" in shown() and "paper 3" in shown()
    book.check(scaled.rates["w"], maths("1/(1 + exp(-K*v/10)) - w"))
    with pytest.raises(AssertionError):
        maths.derive("wrong", lines[1].replace("K*v", "v"), follows=NEURON, using=units)
    fixed = maths.derive("fixed", "w = w_inf(V)", follows=NEURON, limit="tau")
    maths.derive("one", "C*dot(V) = I - I_L - w_inf(V)*(V - E)", follows=NEURON, using=fixed)


def test_definitions_are_used_by_name_and_their_working_is_checked(maths):
    maths.define("cubic", "P(x) = x - x^3/3", "A = D(P(2)) = -3")
    assert maths("A + at(P, x, 3)") == -9
    with pytest.raises(AssertionError):
        maths.define("slope", "A = D(P, x) = 1 + x^2")
    assert maths("A") == -3


def test_a_result_of_sympy_must_be_evaluated_and_must_agree(maths):
    x, eps = sympy.symbols("x eps")
    maths.derive("series", "S = x - x^3/6 + O(x^5)", equals=sympy.sin(x))
    with pytest.raises(AssertionError, match="does not follow"):
        maths.derive("wrong", "S = x + x^3/6 + O(x^5)", equals=sympy.sin(x))
    for result in (sympy.limit(1 / (x * eps), x, 0), sympy.Limit(x, x, 0), sympy.Integral(x, x)):
        with pytest.raises(AssertionError, match="unevaluated"):
            maths.derive("limit", "L = 0", equals=result)
    with pytest.raises(ValueError, match="2 lines"):
        maths.derive("short", "a = 1", "b = 2", equals=[1])


def test_the_authors_order_and_notation_are_kept(maths, shown):
    maths.assume("order", "dot(w_bar_1) = m^3*n*(V - E) - a/b*D(f, x) + L_plus")
    assert r"\dot{\bar{w}}_{1} &= {m}^{3}\, n \left(V - E\right) - \frac{a}{b}\, f_{x} + L^{+}" in shown()


@pytest.mark.parametrize("form", ["{}", "eps*({})", "({})/C"])
def test_a_long_line_breaks_between_terms_and_loses_none(maths, shown, form):
    maths.assume("long", "dot(V) = " + form.format(" - ".join(f"G_{k}*(V - E_{k})" for k in range(12))))
    rows = shown().split(r"\\[")
    assert len(rows) >= 3 and all(row.count(r"\left") == row.count(r"\right") for row in rows)
    assert re.findall(r"G_\{(\d+)", shown()) == [str(k) for k in range(12)]


def test_a_label_keeps_its_number_in_jupyter_and_is_unique_in_a_build(maths, shown, monkeypatch):
    for label in ("one", "two", "one"):
        maths.assume(label, "a < b")
    assert re.findall(r"tag\*\{\((\d)", shown()) == ["1", "2", "1"]
    monkeypatch.setenv("MMO_STATIC", "1")
    with pytest.raises(ValueError, match="used twice"):
        maths.assume("two", "a = b")
    maths.assume("three", "a < b", paper="<i>")
    assert 'id="eq-three"' in shown() and "&lt;i&gt;" in shown()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a = __import__('os')", "bad syntax"),
        ("a = G(x)", "not a known function"),
        ("a + b", "two sides"),
        ("a = f(x)", "takes 3 arguments"),
        ("a < a + 1", "inequality"),
    ],
)
def test_bad_text_is_refused_with_its_cause(maths, line, message):
    with pytest.raises(mmo.ModelError, match=message):
        maths.derive("bad", line)
