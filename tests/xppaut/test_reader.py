"""Reading .ode files. The expected values of formulas and events are those that xppaut 6.11 gives."""

import pickle
import random
import warnings

import numpy as np
import pytest

import mmo_core as mmo

CELL = r"""# A cell, with conductances in µS
" {Iapp=2} a comment with an action
% another comment
PAR Iapp = 1.5, gL=.5 lambda=2e-1, is=-3,  # gK=7
p E_L=-65
num C=2
!tau=c/GL
i v=-60
W(0)=0.25
winf(V)=1/(1+exp(-(v+40)/5))   % steady state
Leak = gl*(V-e_l)
dV/dt=(iapp-LEAK-\
   w*IS)/C
w'=LAMBDA*(Winf(v)-w)/tau
q'=0
aux leak=leak
aux twice=2*V
aux P.E.=v**2
set slow {lambda=0.01}
b v-v'
@ xplot=v, TOTAL = 250, meth=cvode
done
this is never read
"""


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        path = tmp_path / "cell.ode"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return mmo.load_ode(path, **options)

    return load


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
def test_a_file_as_people_write_it(load, encoding, ending):
    model = load(CELL.replace("\n", ending).encode(encoding), fast=["v"])
    assert (model.variables, model.fast, model.total, model.name) == (("V", "w", "q"), ("V",), 250, "cell")
    assert model.parameters == {"Iapp": 1.5, "gL": 0.5, "lambda": 0.2, "is": -3, "E_L": -65, "C": 2}
    assert model.start == {"V": -60, "w": 0.25, "q": 0}
    expected = [(1.5 - 2.5 + 0.75) / 2, 0.2 * (1 / (1 + np.exp(4)) - 0.25) / 4, 0]
    assert model.rhs(model.start) == pytest.approx(expected)


def test_derived_parameters_follow_and_total_and_aux_survive(load):
    model = load(CELL).with_parameters(gL=1).with_reset(None).with_input("Iapp", "t")
    model = pickle.loads(pickle.dumps(model))
    assert (model.evaluate("tau"), model.total) == (2, 250)
    values = {name: model.evaluate(text, model.start) for name, text in model.aux.items()}
    assert values == {"leak": 5, "twice": -120, "P.E.": 3600}
    assert mmo.simulate(model, t_end=1)["twice"][0] == -120


@pytest.mark.parametrize(
    ("formula", "value"),
    {
        "-a^2": -4,
        "a**-1": 0.5,
        "b/a*4": 6,
        "a*-b": -6,
        "mod(-1,b)": 2,
        "flr(-1.5)": -2,
        "heav(0)+sign(0)": 1,
        "LN(exp(a))+log(exp(1))+log10(100)": 5,
        "if(a>1)then(3)else(4)+10": 13,
        "2*IF(a>3)THEN(3)ELSE(if(b)then(4)else(5))^2": 32,
        "if(a>-3)then(1)else(0)": 1,
        "1<a&a<b": 1,
        "1|0&0": 1,
        "not(0)*3+not(a)": 3,
        "cos(PI)": -1,
    }.items(),
)
def test_formulas(load, formula, value):
    with warnings.catch_warnings(action="error"):
        assert load(f"par a=2,b=3\nx'={formula}").rhs({"x": 0})[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("formula", "value"),
    {
        "a^b^2": 64,
        "1+1<b": 2,
        "b<1+1": 1,
        "a*b<4": 2,
        "-a<0": 0,
        "b>a>1": 0,
        "0&1+1": 1,
        "not(1)<a": 0,
    }.items(),
)
def test_xppauts_own_grouping_is_followed_with_a_warning(load, formula, value):
    with pytest.warns(UserWarning, match="line 2: read as XPPAUT groups it"):
        assert load(f"par a=2,b=3\nx'={formula}").rhs({"x": 0})[0] == value


@pytest.mark.parametrize("name", ["p", "i", "n", "d", "b", "w", "done", "set"])
def test_a_command_word_can_name_a_quantity(load, name):
    assert load(f"{name} = 3\nx'={name}").rhs({"x": 0})[0] == 3
    assert load(f"{name}' = 3\n{name} (0)=2").start == {name: 2}


@pytest.mark.parametrize(
    ("event", "end"),
    {
        "global 1 x-1.5 {y=5;z=y+1}": (2, 5, 6),
        "global -1 {1.5 - X} {x=0; Y=x; z=z+1}": (0.5, 0, 1),
        "f=2*x\nglobal 1 x-1.5 {x=0;y=f}": (0.5, 3, 0),
        "global -1 x-1.5 {y=1}": (2, 0, 0),
        "global 1 x+1 {y=1}": (2, 0, 0),
        "global 1 t-1 {y=y+1}": (2, 1, 0),
    }.items(),
)
def test_events_fire_at_crossings_and_assign_in_order(load, event, end):
    run = mmo.simulate(load(f"x'=1\ny'=0\nz'=0\n{event}"), t_end=2)
    assert tuple(run.end.values()) == pytest.approx(end)


@pytest.mark.parametrize(
    ("text", "warning", "end"),
    [
        ("par a=0\nx'=a\nglobal 1 t-1 {a=3}", "variable with derivative 0", 3),
        ("par a=4\nx'=0\nglobal 0 t {x=a/2}", "initial values", 2),
        ("x'=t\n@ t0=1", "the file's time 1", 4),
        ("x'=1\n# old \\\ninit x=5", "line 3: skipped", 2),
    ],
)
def test_unusual_readings_are_announced(load, text, warning, end):
    with pytest.warns(UserWarning, match=warning):
        model = load(text)
    assert mmo.simulate(model, t_end=2).end["x"] == pytest.approx(end)


@pytest.mark.parametrize(
    ("line", "cause"),
    {
        "y'=delay(x,1)": "delay equations",
        "markov z 2": "markov",
        "mksol buffer": "pHtools",
        "table f % 3 0 1 t": "tables",
        "u[1..4]'=-u[2*j]": "XPPAUT misreads [2*j]",
        "u[1..4000]'=0": "too long",
        "u'=x[j]": "needs a range",
        "%[1..4]": "has no end",
        "u'=shift(x,2)": "not one of the declared names",
        "u'=shift(x,flr(t))": "not a constant",
        "u'=sum(1,2)of(sum(1,2)of(i'))": "nested sums",
        "u'=sum(1,1e8)of(i')": "too long",
        "y(t)=1+int{exp(-t)#y}": "integral equations",
        "volterra y=1": "integral equations",
        "y(t+1)=y/2": "discrete maps",
        "@ meth=discrete": "discrete maps",
        "0=x-1": "algebraic",
        "#include other.ode": "included files",
        "y'=ran(1)": "random",
        "global 0 x-1 {x=0}": "sign 0",
        "global 1 x>1 {x=0}": "changes sign",
        "global 1 x-1 {y=0}": "Unknown variable 'y'",
        "par a=1/2": "plain, finite number",
        "x(0)=2*3": "plain, finite number",
        "par a=1,5": "name=number",
        "par X=1": "declared twice",
        "par T=300": "is time",
        "init y=1": "Unknown variable 'y'",
        "y'=gk*x": "Unknown name 'gk'",
        "y'=2x": "bad syntax",
        "y'=max(x)": "argument",
        "y'=mod(x,-3)": "must be positive",
        "f=f+1": "Circular",
        "!a=2*x": "derived parameter",
        "y'=__import__('os')": "bad syntax",
        "y'=" + "(" * 60 + "x" + ")" * 60: "nested too deeply",
        "dy/dt -y": "not a declaration",
        "data from 1999": "for a command",
    }.items(),
)
def test_refusals_give_the_number_the_line_and_the_cause(load, line, cause):
    with pytest.raises(mmo.ModelError) as refusal:
        load(f"# first\nx'=-x\n{line}\ndone")
    assert all(part in str(refusal.value) for part in ("line 3:", line, cause))


def test_a_thousand_equations_are_read_with_all_that_goes_with_them(load):
    model = load(
        "par k=2\nflux[1..999]=k*(x[j-1]-x[j])\nx0'=sum(0,999)of(shift(x0,i'))/1000\nx[1..999]'=flux[j]\n"
        "x[0..999](0)=k*[j]\naux twice[0..999]=2*x[j]"
    )
    assert list(model.start.values()) == list(range(0, 2000, 2))
    assert model.rhs(model.start) == pytest.approx([999] + [-4] * 999)
    assert model.evaluate(model.aux["twice7"], model.start) == 28
    with pytest.raises(mmo.ModelError, match="1001 entries; the limit is 1000"):
        load("x[1..1000]'=0\ny'=0")


def test_a_long_sum_is_written_so_that_it_can_be_read_back(load):
    total = "".join(f"{'+-'[n % 3 == 0]}sin({n}*x)" for n in range(1, 850))
    back = load(mmo.to_ode(mmo.Model({"x": total})))
    n = np.arange(1, 850)
    assert back.rhs([0.3])[0] == pytest.approx(np.where(n % 3, 1, -1) @ np.sin(0.3 * n))


@pytest.mark.parametrize(("encoding", "minus"), [("utf-8", "\u2212"), ("cp1252", "\u2013")])
def test_primes_and_minus_signs_from_a_word_processor(load, encoding, minus):
    text = f"par a={minus}2\nx'=0\ny\u2019=a {minus} 1\nset low {{a={minus}5}}"
    with pytest.warns(UserWarning, match="typeset"):
        model = load(text.encode(encoding))
    assert (model.rhs(model.start).tolist(), model.presets) == ([0, -3], {"low": {"a": -5}})


def test_an_array_is_doubted_once(load):
    with pytest.warns(UserWarning, match="groups it") as said:
        load("x[1..30]'=x[j]^2^3")
    assert len(said) == 1


def test_an_initial_formula_cannot_use_a_variable(load):
    with pytest.raises(mmo.ModelError, match="line 2: an initial value cannot use the variable 'x1'"):
        load("x[1..2]'=0\nx[1..2](0)=2*x1")


def test_a_file_without_equations_and_a_wrong_fast_name(load):
    with pytest.raises(mmo.ModelError, match="no differential equation"):
        load("")
    with pytest.raises(mmo.ModelError, match="Did you mean 'V'"):
        load(CELL, fast=["vm"])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_text_gives_a_model_or_a_model_error(load):
    chance = random.Random(0)
    valid = CELL.replace("done", "global 1 v+20 {v=-70;w=w+v}\nglobal 0 t {q=mod(c,is^2)}\ndone")
    pieces = [
        *"\n\n\\=,;'\"()[]{}^*/-+<>&|!@#%. \0é²0t",
        "1e999",
        "9^9^9",
        "if(",
        "not",
        "par ",
        "aux ",
        "/0",
    ]
    outcomes = []
    for _ in range(600):
        text = valid
        for _ in range(chance.randint(1, 3)):
            at, other = chance.randrange(len(text)), chance.randrange(len(text))
            new = chance.choice([chance.choice(pieces), "", text[other : other + chance.randint(1, 12)]])
            text = text[:at] + new + text[at + chance.randint(0, 3) :]
        try:
            outcomes.append(
                isinstance(load(text if chance.random() < 0.95 else chance.randbytes(60)), mmo.Model)
            )
        except mmo.ModelError:
            outcomes.append(False)
    assert 50 < sum(outcomes) < 550
