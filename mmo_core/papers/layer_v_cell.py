"""The layer V pyramidal cell of Jalics, Krupa and Rotstein, and its three-time-scale model.

In the cell, v is in mV and t in ms.
"""

from mmo_core.equations._model import Model

_HELPERS = {
    "I_K": "g_K*n^4*(v - E_K)",
    "I_L": "g_L*(v - E_L)",
    "I_Ks": "g_Ks*w*(v - E_K)",
    "alpha_m(v)": "-0.1*(v + 23)/(exp(-0.1*(v + 23)) - 1)",
    "beta_m(v)": "4*exp(-(v + 48)/18)",
    "alpha_h(v)": "0.07*exp(-(v + 37)/20)",
    "beta_h(v)": "1/(exp(-0.1*(v + 7)) + 1)",
    "alpha_n(v)": "-0.01*(v + 27)/(exp(-0.1*(v + 27)) - 1)",
    "beta_n(v)": "0.125*exp(-(v + 37)/80)",
    **{f"{x}_inf(v)": f"alpha_{x}(v)/(alpha_{x}(v) + beta_{x}(v))" for x in "mhn"},
    "p_inf(v)": "1/(1 + exp(-(v + 38)/6.5))",
    "w_inf(v)": "1/(1 + exp(-(v + 35)/6.5))",
    "tau_n(v)": "1/(alpha_n(v) + beta_n(v))",
}
_EQUATIONS = {
    "v": "(I_app - I_Na - I_K - I_L - I_Nap - I_Ks)/C",
    "w": "(w_inf(v) - w)/tau_w",
    "n": "(n_inf(v) - n)/tau_n(v)",
}
_PARAMETERS = {
    "I_app": 0.9,
    "C": 1.5,
    "g_Na": 52.0,
    "g_K": 11.0,
    "g_L": 0.1,
    "g_Nap": 0.21,
    "g_Ks": 2.0,
    "E_Na": 55.0,
    "E_K": -90.0,
    "E_L": -54.0,
    "tau_w": 90.0,
}
_THREE_SCALES = {"eps": 0.2764436178, "a": 0.4266759683, "b": -0.9420074624, "D_1": -0.4}


def full_model() -> Model:
    """The six-variable model, the paper's equations (1) and (2).

    The paper does not print tau_p; 0.15 ms is the value in public implementations of the model.
    """
    return Model(
        {
            **_EQUATIONS,
            "m": "(m_inf(v) - m)/tau_m(v)",
            "h": "(h_inf(v) - h)/tau_h(v)",
            "p": "(p_inf(v) - p)/tau_p",
        },
        _PARAMETERS | {"tau_p": 0.15},
        helpers={
            "I_Na": "g_Na*m^3*h*(v - E_Na)",
            "I_Nap": "g_Nap*p*(v - E_Na)",
            **_HELPERS,
            **{f"tau_{x}(v)": f"1/(alpha_{x}(v) + beta_{x}(v))" for x in "mh"},
        },
        start={"v": -30.0, "w": 0.04, "n": 0.1, "m": 0.05, "h": 0.9, "p": 0.1},
        name="layer V cell, six variables",
    )


def model() -> Model:
    """The three-variable model (3) as in the paper's section III: no persistent sodium, and I_app = 17.1.

    Its spikes peak near -4 mV, so detect them at -20 mV.
    """
    return Model(
        _EQUATIONS,
        _PARAMETERS | {"I_app": 17.1, "g_Nap": 0.0},
        helpers={
            "I_Na": "g_Na*m_inf(v)^3*h_inf(v)*(v - E_Na)",
            "I_Nap": "g_Nap*p_inf(v)*(v - E_Na)",
            **_HELPERS,
        },
        fast=["v"],
        start={"v": -60.0, "w": 0.2, "n": 0.2},
        name="layer V cell",
    )


def three_time_scales() -> Model:
    """The model system (5), with the printed coefficients."""
    return Model(
        {"x": "-y + x^2 + D_1*x^3", "y": "eps^2*(x - z)", "z": "eps*(mu + a*x + b*z)"},
        {"mu": 0.02839202004, **_THREE_SCALES},
        fast=["x"],
        start={"x": -0.8, "y": 0.85, "z": -0.3},
        name="three-time-scale model",
    )


def rescaled() -> Model:
    """The model system near its fold, (17); eps = 0 gives (18). x, y, z and mu are the barred ones."""
    return Model(
        {"x": "-y + x^2 + eps*D_1*x^3", "y": "x - z", "z": "mu + a*x + b*z"},
        {"mu": 0.138, **_THREE_SCALES},
        fast=["x"],
        start={"x": -8.0, "y": 120.0, "z": -3.5},
        name="rescaled three-time-scale model",
    )
