"""The stellate cell of Rotstein, Wechselberger and Kopell (2008). V is in mV and t in ms."""

from mmo_core.equations._model import Model
from mmo_core.equations._reset import Reset

_H_GATES = {
    "r_f": "(r_f_inf(V) - r_f)/tau_f(V)",
    "r_s": "(r_s_inf(V) - r_s)/tau_s(V)",
}
_SUBTHRESHOLD = {
    "I_L": "G_L*(V - E_L)",
    "I_h": "G_h*(c_f*r_f + c_s*r_s)*(V - E_h)",
    "p_inf(V)": "1/(1 + exp(-(V + 38)/6.5))",
    "r_f_inf(V)": "1/(1 + exp((V + 79.2)/9.78))",
    "r_s_inf(V)": "1/(1 + exp((V + 2.83)/15.9))^58",
    "tau_f(V)": "0.51/(exp((V - 1.7)/10) + exp(-(V + 340)/52)) + 1",
    "tau_s(V)": "5.6/(exp((V - 1.7)/14) + exp(-(V + 260)/43)) + 1",
}
_PARAMETERS = {
    "I_app": -2.4,
    "C": 1.0,
    "G_L": 0.5,
    "G_p": 0.5,
    "G_h": 1.5,
    "E_L": -65.0,
    "E_Na": 55.0,
    "E_h": -20.0,
    "c_f": 0.65,
    "c_s": 0.35,
}
_AFTER_A_SPIKE = {"V": -80.0, "r_f": 0.0, "r_s": 0.0}


def model() -> Model:
    """The paper's equations (1)-(3), in which a reset stands for the spike."""
    return Model(
        {"V": "(I_app - I_L - I_p - I_h)/C", **_H_GATES},
        _PARAMETERS,
        helpers={"I_p": "G_p*p_inf(V)*(V - E_Na)", **_SUBTHRESHOLD},
        fast=["V"],
        reset=Reset(when="V > -40", to=_AFTER_A_SPIKE),
        start=_AFTER_A_SPIKE,
        name="stellate cell",
    )


def full_model() -> Model:
    """The seven-variable model of Acker, Kopell and White (2003), which the paper reduces but does not print.

    The time constant tau_p is the one used in public implementations of that model.
    """
    spiking_gates = {x: f"alpha_{x}(V)*(1 - {x}) - beta_{x}(V)*{x}" for x in "mhn"}
    return Model(
        {
            "V": "(I_app - I_L - I_p - I_h - I_Na - I_K)/C",
            **spiking_gates,
            "p": "(p_inf(V) - p)/tau_p",
            **_H_GATES,
        },
        _PARAMETERS | {"G_Na": 52.0, "G_K": 11.0, "E_K": -90.0, "tau_p": 0.15},
        helpers={
            "I_Na": "G_Na*m^3*h*(V - E_Na)",
            "I_K": "G_K*n^4*(V - E_K)",
            "I_p": "G_p*p*(V - E_Na)",
            **_SUBTHRESHOLD,
            "alpha_m(V)": "-0.1*(V + 23)/(exp(-0.1*(V + 23)) - 1)",
            "beta_m(V)": "4*exp(-(V + 48)/18)",
            "alpha_h(V)": "0.07*exp(-(V + 37)/20)",
            "beta_h(V)": "1/(exp(-0.1*(V + 7)) + 1)",
            "alpha_n(V)": "-0.01*(V + 27)/(exp(-0.1*(V + 27)) - 1)",
            "beta_n(V)": "0.125*exp(-(V + 37)/80)",
        },
        start=_AFTER_A_SPIKE | {"m": 0.0, "h": 1.0, "n": 0.0, "p": 0.0},
        name="stellate cell with spiking currents",
    )
