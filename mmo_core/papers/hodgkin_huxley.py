"""The Hodgkin-Huxley equations as Rubin and Wechselberger (2007) vary them. V is in mV and t in ms.

The factors ``tau_m``, ``tau_h`` and ``tau_n`` slow the gates down, and are 1 for the squid axon at 6.3 °C.
The paper's small parameter is ``C/120``.
"""

from mmo_core.equations._model import Model

_RATES = {
    "alpha_m(V)": "(V + 40)/10/(1 - exp(-(V + 40)/10))",
    "beta_m(V)": "4*exp(-(V + 65)/18)",
    "alpha_h(V)": "0.07*exp(-(V + 65)/20)",
    "beta_h(V)": "1/(1 + exp(-(V + 35)/10))",
    "alpha_n(V)": "(V + 55)/100/(1 - exp(-(V + 55)/10))",
    "beta_n(V)": "0.125*exp(-(V + 65)/80)",
}
_OTHER_CURRENTS = {"I_K": "g_K*n^4*(V - E_K)", "I_L": "g_L*(V - E_L)"}
_VOLTAGE = {"V": "(I - I_Na - I_K - I_L)/C"}
_PARAMETERS = {
    "I": 9.6,
    "tau_h": 1.0,
    "tau_n": 1.0,
    "C": 1.0,
    "g_Na": 120.0,
    "g_K": 36.0,
    "g_L": 0.3,
    "E_Na": 50.0,
    "E_K": -77.0,
    "E_L": -54.4,
}
_REST_WITHOUT_CURRENT = {"V": -65.0, "h": 0.6, "n": 0.32}


def _gates(names: str) -> dict[str, str]:
    return {x: f"(alpha_{x}(V)*(1 - {x}) - beta_{x}(V)*{x})/tau_{x}" for x in names}


def model() -> Model:
    """The paper's three-variable system (2.16), in which sodium activation follows the voltage at once."""
    sodium = {"I_Na": "g_Na*m_inf(V)^3*h*(V - E_Na)", "m_inf(V)": "alpha_m(V)/(alpha_m(V) + beta_m(V))"}
    return Model(
        _VOLTAGE | _gates("hn"),
        _PARAMETERS,
        helpers=sodium | _OTHER_CURRENTS | _RATES,
        fast=["V"],
        start=_REST_WITHOUT_CURRENT,
        name="Hodgkin-Huxley model with instant sodium activation",
    )


def full_model() -> Model:
    """The paper's four-variable system (1.5), with V and m fast."""
    return Model(
        _VOLTAGE | _gates("mhn"),
        _PARAMETERS | {"tau_m": 1.0},
        helpers={"I_Na": "g_Na*m^3*h*(V - E_Na)"} | _OTHER_CURRENTS | _RATES,
        fast=["V", "m"],
        start=_REST_WITHOUT_CURRENT | {"m": 0.05},
        name="Hodgkin-Huxley model",
    )
