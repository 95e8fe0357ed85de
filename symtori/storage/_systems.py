"""Systems in a file: FPU chains, lattices, and Hamiltonians given by an expression."""

import symengine as se

from symtori.core.inputs import positive
from symtori.core.json_values import JsonObject
from symtori.models.definition import Definition
from symtori.models.expression_model import DefinedModel
from symtori.models.lattice.chain import ChainModel, FPUChain
from symtori.models.lattice.lattice import LatticeModel, lattice_of
from symtori.models.lattice.potential import Potential
from symtori.models.lattice.springs import ENDS
from symtori.models.model import HamiltonianSystem, model_of
from symtori.models.system import system_of
from symtori.series.domains.symbols import Symbols
from symtori.storage._expressions import effort_of, read_expression, write_expression
from symtori.storage._nodes import BadValue, JsonNode
from symtori.storage._numbers import binary_text
from symtori.storage._symbols import read_assumptions, write_assumptions
from symtori.storage._version import fields_of_version, needs_version
from symtori.symbolic.expression import Expression

_MOST_BONDS = 10**9
_WORK_OF_CHECKING = 200  # a potential, for each unit of `effort_of`


def write_system(system: HamiltonianSystem) -> JsonObject:
    model = model_of(system)
    if isinstance(model, ChainModel):
        couplings = {"alpha": write_expression(model.alpha), "beta": write_expression(model.beta)}
        record: JsonObject = {"type": "fpu_chain", "N": model.N, **couplings}
    elif isinstance(model, LatticeModel):
        record = {"type": "lattice", **_write_lattice(model)}
    elif isinstance(model, DefinedModel):
        record = {"type": "hamiltonian", **_write_definition(model.definition)}
    else:
        raise BadValue(f"the format has no place for a system of the class {type(system).__name__}")
    record["assumptions"] = write_assumptions(model.sympy_symbols)
    return record | fields_of_version(2, rounding=model.rounding and binary_text(model.rounding))


def read_system(node: JsonNode) -> HamiltonianSystem:
    kind = node["type"].word(("fpu_chain", "lattice", "hamiltonian"))
    rounding, symbols = node.get("rounding", JsonNode.rounding, 0), read_assumptions(node["assumptions"])
    if kind == "hamiltonian":
        return system_of(_read_definition(node, rounding, symbols))
    if kind == "lattice":
        return _read_lattice(node, rounding, symbols)
    N = node["N"].integer(2, _MOST_BONDS)
    model = model_of(FPUChain(N, read_expression(node["alpha"]), read_expression(node["beta"])))
    model.sympy_symbols = symbols
    return model.system


def _write_potential(potential: Potential) -> JsonObject:
    energy = write_expression(potential.expression, {potential.variable: se.Integer(0)})
    return {"variable": potential.variable.name, "energy": energy}


def _read_potential(node: JsonNode) -> Potential:
    variable = _symbol(node["variable"])
    energy = read_expression(node["energy"], {variable: JsonNode("0", node.place)})
    node.spend(_WORK_OF_CHECKING * effort_of(energy, {variable: se.Integer(0)}))
    return Potential(variable, energy)


def _write_lattice(model: LatticeModel) -> JsonObject:
    return fields_of_version(
        2,
        N=model.N,
        bond=_write_potential(model.bond),
        site=_write_potential(model.site),
        masses=list(map(write_expression, model.masses)),
        ends=model.ends,
    )


def _read_lattice(node: JsonNode, rounding: float, symbols: Symbols) -> HamiltonianSystem:
    bond, site = _read_potential(node["bond"]), _read_potential(node["site"])
    masses = tuple(map(read_expression, node["masses"].items()))
    node.spend(len(masses) ** 2)  # the search for their shortest cycle
    N, ends = node["N"].integer(1, _MOST_BONDS), node["ends"].word(ENDS)
    return lattice_of(N, bond, site, masses, ends, rounding, dict(symbols))


def _write_definition(definition: Definition) -> JsonObject:
    x, y, values = definition.coordinates, definition.momenta, definition.equilibrium
    point = dict(zip(x[definition.angles :] + y[definition.angles :], values or (), strict=False))
    if values is None:
        needs_version(2)
    return {
        "hamiltonian": write_expression(definition.hamiltonian, point),
        "coordinates": [symbol.name for symbol in x],
        "momenta": [symbol.name for symbol in y],
        "equilibrium": None if values is None else list(map(write_expression, values)),
        "equilibrium_is_rounded": definition.rounded,
    } | fields_of_version(
        2,
        near={symbol.name: write_expression(value) for symbol, value in definition.near},
        convention=definition.convention > 1 and definition.convention,
        angles=definition.angles,
        time=None if definition.time is None else definition.time.name,
        period=None if definition.period is None else write_expression(definition.period),
    )


def _symbol(node: JsonNode) -> Expression:
    return se.Symbol(node.text())


def _read_definition(node: JsonNode, rounding: float, symbols: Symbols) -> Definition:
    x = tuple(map(_symbol, node["coordinates"].items()))
    y = tuple(map(_symbol, node["momenta"].items(len(x))))
    time, period = node.get("time", _symbol, None), node.get("period", read_expression, None)
    node.require(x and len({*x, *y, time}) == 2 * len(x) + 1, "must have variables, all of different names")
    node.require((time is None) == (period is None), "must have both time and period, or neither")
    node.require(period is None or period.free_symbols.isdisjoint([*x, *y, time]), "has a variable in period")
    angles = node.get("angles", lambda item: item.integer(0, len(x)), 0)
    has_point = node["equilibrium"].value is not None
    trees = node["equilibrium"].items(2 * (len(x) - angles)) if has_point else []
    near = node["near"].entries() if node.has("near") else {}
    return Definition(
        read_expression(node["hamiltonian"], dict(zip(x[angles:] + y[angles:], trees, strict=False))),
        x,
        y,
        equilibrium=tuple(map(read_expression, trees)) if has_point else None,
        rounded=node["equilibrium_is_rounded"].flag(),
        rounding=rounding,
        near=tuple(sorted(((se.Symbol(name), read_expression(near[name])) for name in near), key=str)),
        angles=angles,
        time=time,
        period=period if period is None or period.free_symbols else positive(period, "period"),
        sympy_symbols=symbols,
        convention=node.get("convention", lambda item: item.integer(1, 2), 1),
    )
