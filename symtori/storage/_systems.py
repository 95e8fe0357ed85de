"""Chains and other systems in a file."""

import symengine as se

from symtori.models._chain import FPUChain
from symtori.models._model import Model
from symtori.models._system import RoundedPoint, System
from symtori.storage._expressions import (
    read_assumptions,
    read_expression,
    write_assumptions,
    write_expression,
)
from symtori.storage._fields import Field, Record

_MOST_BONDS = 10**9
# The constructor of a System takes the Hessian and its eigenvalues.
_MOST_DEGREES_OF_FREEDOM = 1000


def write_system(model: Model) -> Record:
    assumptions = write_assumptions(model._sympy_symbols)
    if isinstance(model, FPUChain):
        couplings = {"alpha": write_expression(model.alpha), "beta": write_expression(model.beta)}
        return {"type": "fpu_chain", "N": model.N, **couplings, "assumptions": assumptions}
    assert isinstance(model, System)
    values = sum(model.equilibrium, ())
    point = dict(zip(model.coordinates + model.momenta, values, strict=True))
    return {
        "type": "hamiltonian",
        "hamiltonian": write_expression(model.hamiltonian, point),
        "coordinates": [symbol.name for symbol in model.coordinates],
        "momenta": [symbol.name for symbol in model.momenta],
        "equilibrium": [write_expression(value) for value in values],
        "equilibrium_is_rounded": model._rounded,
        "assumptions": assumptions,
    }


def read_system(field: Field) -> Model:
    model: Model
    if field["type"].word(("fpu_chain", "hamiltonian")) == "fpu_chain":
        N = field["N"].integer(2, _MOST_BONDS)
        model = FPUChain(N, read_expression(field["alpha"]), read_expression(field["beta"]))
    else:
        model = _read_hamiltonian(field)
    model.__dict__["_sympy_symbols"] = read_assumptions(field["assumptions"])
    return model


def _read_hamiltonian(field: Field) -> System:
    n = len(field["coordinates"].items())
    field.require(n <= _MOST_DEGREES_OF_FREEDOM, f"has more than {_MOST_DEGREES_OF_FREEDOM} coordinates")
    variables = [se.Symbol(name.text()) for name in field["coordinates"].items() + field["momenta"].items(n)]
    trees = field["equilibrium"].items(2 * n)
    H = read_expression(field["hamiltonian"], dict(zip(variables, trees, strict=True)))
    point = tuple(map(read_expression, trees))
    kind = RoundedPoint if field["equilibrium_is_rounded"].flag() else tuple
    return System(H, variables[:n], variables[n:], kind((point[:n], point[n:])))
