"""The desingularised reduced flow, derived from a model's equations."""

import sympy

from mmo_core.equations._errors import ModelError
from mmo_core.equations._model import Model, checked_model
from mmo_core.equations._special import derivative

_Derived = tuple[sympy.Expr, list[sympy.Expr]]


def desingularised(model: Model) -> Model:
    r"""Return the desingularised reduced flow of a slow-fast model.

    For :math:`x' = f(x, y)`, :math:`y' = g(x, y)` with :math:`k` fast variables :math:`x` it is

    .. math:: x' = \operatorname{adj}(-f_x)\, f_y\, g, \qquad y' = \det(-f_x)\, g,

    which for one fast variable reads :math:`x' = f_y g`, :math:`y' = -f_x g`. This is the reduced flow
    with time rescaled by :math:`\det(-f_x)`, which is positive on attracting sheets, so there the two
    flows run the same way. Solving :math:`f = 0` for a variable is never needed: the result keeps all
    the variables and conserves :math:`f`, so an orbit that starts on the critical manifold stays on it.

    Parameters
    ----------
    model : Model
        An autonomous model with at least one slow variable and one fast one.

    Returns
    -------
    Model
        With the same variables and parameters, and no reset.

    Raises
    ------
    ModelError
        If the model depends on time or does not have that split.
    """
    field = dict(zip(model.variables, derive(model)[1], strict=True))
    name = f"{model.name}, desingularised" if model.name else "desingularised flow"
    return Model(field, parameters=dict(model.parameters), name=name)


def derive(model: Model) -> _Derived:
    """Return det(-f_x) and the desingularised field, in the order of the model's variables."""
    _require_split(model)
    return model._system.remember(("desingularised", model.fast), lambda: _derive(model))


def _require_split(model: Model) -> None:
    if not checked_model(model).fast:
        raise ModelError(
            "The model does not say which variables are fast. Pass fast=[...] to Model, or use "
            f"model.with_fast([...]), leaving at least one of {', '.join(model.variables)} slow."
        )
    if not model.slow:
        raise ModelError(
            "The slow-fast geometry needs a slow variable, but all the model's variables are fast. "
            "Choose another split with model.with_fast([...])."
        )
    rules = [*model._system.gaps, *(new for landing in model._system.landings for new in landing)]
    if not model.autonomous or any(model.symbols["t"] in rule.free_symbols for rule in rules):
        raise ModelError(
            "The slow-fast geometry needs equations and resets that do not depend on the time t."
        )


def _derive(model: Model) -> _Derived:
    symbol = dict(zip(model.variables, model._system.state_symbols, strict=True))
    rate = dict(zip(model.variables, model._system.field, strict=True))
    layer = sympy.Matrix(
        [[-derivative(rate[row], symbol[column]) for column in model.fast] for row in model.fast]
    )
    drive = [
        sum(derivative(rate[row], symbol[name]) * rate[name] for name in model.slow) for row in model.fast
    ]
    determinant = _determinant(layer)
    if determinant == 0:
        raise ModelError(
            f"The equations of the fast variables ({', '.join(model.fast)}) do not determine them: their "
            "Jacobian with respect to those variables is singular everywhere. Check which variables are fast."
        )
    field = {name: determinant * rate[name] for name in model.slow}
    for column, name in enumerate(model.fast):  # Cramer's rule
        replaced = layer.copy()
        replaced[:, column] = sympy.Matrix(drive)
        field[name] = _determinant(replaced)
    return determinant, [field[name] for name in model.variables]


def _determinant(matrix: sympy.Matrix) -> sympy.Expr:
    """Expand along the sparsest row. SymPy's own methods multiply out the entries, which takes minutes."""
    if matrix.rows == 1:
        return matrix[0, 0]
    row = min(range(matrix.rows), key=lambda i: sum(entry != 0 for entry in matrix[i, :]))
    return sympy.Add(
        *(
            (-1) ** (row + column) * entry * _determinant(matrix.minor_submatrix(row, column))
            for column, entry in enumerate(matrix[row, :])
            if entry != 0
        )
    )
