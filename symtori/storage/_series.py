"""Series in a file. The series of one result share their variables, which are written once."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from symtori.core.argument_types import NumberLike
from symtori.core.json_values import Json, JsonObject
from symtori.models.model import Model
from symtori.numbers.arrays import distinct_rows
from symtori.numbers.precision import DOUBLE
from symtori.series.algebra.block import Block
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.terms import Terms, joined
from symtori.series.algebra.truncation import Cut, Key, Tail
from symtori.series.domains.numerical import numerical_domain
from symtori.series.domains.protocol import Domain
from symtori.storage._nodes import MOST_BITS, JsonNode
from symtori.storage._numbers import binary_text, binary_texts, mantissa_and_exponent, parse_float
from symtori.storage._symbols import read_assumptions, write_assumptions
from symtori.storage._version import fields_of_version, needs_version

if TYPE_CHECKING:
    from symtori.series.domains.exact.domain import Exact

_PARTS = ("real", "imaginary")
_LARGEST_SCALE_EXPONENT = 10**6
_LARGEST_EXPONENT = 100_000
_MOST_SPACES = 100
_MOST_CORNERS = 1000
_WORK_OF_A_BLOCK = 40_000
_BYTES_OF_A_RING = 100  # times n^2, for n canonical pairs


def _is_exact(domain: Domain) -> TypeGuard["Exact"]:
    return domain.is_exact


def _write_domain(domain: Domain) -> JsonObject:
    if _is_exact(domain):
        from symtori.storage._exact import write_exact_domain

        return write_exact_domain(domain)
    extra_bits = max(0, int(domain.trusted_bits) - (domain.precision or 0))
    return {"type": "binary", "precision": domain.precision, "extra_bits": extra_bits}


def _read_domain(node: JsonNode) -> Domain:
    if node["type"].word(("binary", "exact")) == "exact":
        from symtori.storage._exact import read_exact_domain

        return read_exact_domain(node)
    return numerical_domain(node["precision"].precision(), node["extra_bits"].integer(0, MOST_BITS))


def _write_values(domain: Domain, values: np.ndarray) -> Json:
    if _is_exact(domain):
        from symtori.storage._exact import write_exact_values

        return write_exact_values(domain, values)
    return binary_texts(values)


def _read_values(domain: Domain, node: JsonNode) -> np.ndarray:
    if _is_exact(domain):
        from symtori.storage._exact import read_exact_values

        return read_exact_values(domain, node)
    texts = node.values()
    parse = parse_float if domain.precision == DOUBLE else mantissa_and_exponent
    return domain.decode(node.parsed(lambda _: list(map(parse, texts))))


def _write_space(space: PhaseSpace) -> JsonObject:
    record: JsonObject = {
        "modes": [int(mode) for mode in space.modes],
        "angles": space.angles,
        "scales": _write_values(space.domain, np.array(space.scales)),
        "coefficients": _write_domain(space.domain),
    }
    if min(space.modes) < 1:
        needs_version(2)
    record |= fields_of_version(3, actions_in_coefficients=space.actions_in_coefficients)
    if space.system_symbols:  # only a guard, which an older reader may pass over
        record["system_symbols"] = space.system_symbols
    return record | fields_of_version(
        2,
        rounding=space.rounding and binary_text(space.rounding),
        names=space.names,
        small=space.small,
        assumptions=write_assumptions(space.sympy_symbols),
    )


def _read_space(node: JsonNode) -> PhaseSpace:
    domain = _read_domain(node["coefficients"])
    n = len(node["modes"].items())
    node["modes"].require(n, "must not be empty")
    node.reserve(_BYTES_OF_A_RING * n * n)
    for scale in node["scales"].items(n):
        if not domain.is_exact:
            mantissa, exponent = scale.parsed(mantissa_and_exponent)
            in_range = mantissa > 0 and abs(exponent) + mantissa.bit_length() <= _LARGEST_SCALE_EXPONENT
            scale.require(in_range and mantissa.bit_count() == 1, "must be a moderate power of two")
    with domain.working():
        scales = tuple(_read_values(domain, node["scales"]))
    angles, names = node["angles"].integer(0, n), node.get("names", JsonNode.texts, ())
    node.require(len(names) == len(set(names)) in (0, 2 * n), f"must have {2 * n} different names, or none")
    in_coefficients = node.get("actions_in_coefficients", JsonNode.flag, False)
    node.require(domain.is_exact or not in_coefficients, "must be exact, to have actions in coefficients")
    return PhaseSpace(
        domain,
        angles,
        node["modes"].modes(n, least=-angles),
        scales,
        rounding=node.get("rounding", JsonNode.rounding, 0),
        system_symbols=node.get("system_symbols", JsonNode.texts, ()),
        names=names,
        small=node.get("small", JsonNode.text, None),
        sympy_symbols=node.get("assumptions", read_assumptions, {}),
        actions_in_coefficients=in_coefficients,
    )


def _write_cut(cut: Cut) -> JsonObject:
    """A limit that was not given is written as 0, so one that is 0 is listed by its name."""
    limits, power = {"degree": cut.degree, "steps": cut.steps}, cut.tail.action_power
    return {name: int(limit or 0) for name, limit in limits.items()} | fields_of_version(
        3,
        zeros=[name for name, limit in limits.items() if limit == 0],
        tail=[[int(l), int(s)] for l, s in cut.tail.corners],
        action_powers=power < math.inf and int(power) + 1,
    )


def _read_cut(node: JsonNode) -> Cut:
    def corners(tail: JsonNode) -> list[Key]:
        tail.require(len(tail.values()) <= _MOST_CORNERS, f"has more than {_MOST_CORNERS} entries")
        pairs = (corner.items(2) for corner in tail.items())
        return [(l.integer(), s.integer()) for l, s in pairs]

    zeros = node.get("zeros", JsonNode.texts, ())
    degree, steps = (node[name].integer() or (0 if name in zeros else None) for name in ("degree", "steps"))
    powers = node.get("action_powers", JsonNode.integer, 0)
    return Cut(degree, steps, Tail.of(node.get("tail", corners, []), powers - 1 if powers else math.inf))


class SeriesWriter:
    """Turns series into JSON, and collects their phase spaces as the file's `variables`."""

    def __init__(self) -> None:
        self.variables: list[JsonObject] = []
        self._indices: dict[PhaseSpace, int] = {}

    def space(self, space: PhaseSpace) -> int:
        if space not in self._indices:
            self._indices[space] = len(self.variables)
            self.variables.append(_write_space(space))
        return self._indices[space]

    def __call__(self, series: Graded) -> JsonObject:
        domain, blocks = series.space.domain, []
        for (degree, order), block in series.blocks.items():
            with domain.working():
                terms = block.terms()
            terms = terms.take(np.lexsort(terms.exponents.T[::-1]))
            record: JsonObject = {"degree": int(degree), "order": int(order)}
            for name, part in zip(_PARTS, map(terms.take, (~terms.imaginary, terms.imaginary)), strict=True):
                record[name] = {
                    "exponents": part.exponents.tolist(),
                    "values": _write_values(domain, part.values),
                }
            blocks.append(record)
        return {"variables": self.space(series.space), "cut": _write_cut(series.cut), "blocks": blocks}


class SeriesReader:
    """Turns JSON into series. The results that hold them will keep to `memory_limit`."""

    def __init__(self, variables: JsonNode, memory_limit: NumberLike | None) -> None:
        variables.require(len(variables.values()) <= _MOST_SPACES, f"are more than {_MOST_SPACES}")
        self.memory_limit, self._spaces = memory_limit, list(map(_read_space, variables.items()))
        pairs = {(space.angles, space.modes) for space in self._spaces}
        variables.require(len(pairs) <= 1, "must all have the same modes and angles")

    def name_variables(self, model: Model) -> None:
        """Give the series the names of their system's variables, which the first release did not write."""
        for index, space in enumerate(self._spaces):
            if not space.system_symbols and len(space.modes) == model.size:
                self._spaces[index] = replace(space, system_symbols=model.variable_names())

    def space(self, node: JsonNode) -> PhaseSpace:
        return self._spaces[node.integer(0, len(self._spaces) - 1)]

    def __call__(self, node: JsonNode) -> Graded:
        space, cut = self.space(node["variables"]), _read_cut(node["cut"])
        blocks = {}
        with space.domain.working():
            for item in node["blocks"].items():
                key = item["degree"].integer(), item["order"].integer()
                item.spend(_WORK_OF_A_BLOCK)
                item.require(key not in blocks, "repeats a block")
                item.require(key not in cut.tail, "lies past the order of its series")
                parts = [self._part(space, item[name], key[0], name == "imaginary") for name in _PARTS]
                blocks[key] = Block.of(space.ring, joined(parts))
        return Graded(space, blocks, cut)

    def _part(self, space: PhaseSpace, node: JsonNode, degree: int, imaginary: bool) -> Terms:
        exponents = _read_exponents(space, node["exponents"], degree)
        node.reserve(_memory_bound(space, exponents))
        values = _read_values(space.domain, node["values"])
        node.require(len(values) == len(exponents), "must have one value for each row of exponents")
        return Terms(exponents, np.full(len(values), imaginary), values)


def _read_exponents(space: PhaseSpace, node: JsonNode, degree: int) -> np.ndarray:
    rows, width = node.values(), 2 * len(space.modes)
    node.require(
        all(isinstance(row, list) and len(row) == width for row in rows)
        and {type(entry) for row in rows for entry in row} <= {int},
        f"must be rows of {width} whole numbers",
    )
    exponents = node.parsed(lambda _: np.array(rows, dtype=np.int64).reshape(-1, width))
    node.require(
        (exponents[:, : width - space.angles] >= 0).all()
        and ((exponents >= -_LARGEST_EXPONENT) & (exponents <= _LARGEST_EXPONENT)).all(),
        "has an exponent that is out of range",
    )
    has_powers = space.actions_in_coefficients and space.split(exponents)[0].any()
    node.require(not has_powers, "has a power of an action, which belongs in the coefficient")
    node.require((space.degrees(exponents) == degree).all(), f"has a term whose degree is not {degree}")
    node.require(len(distinct_rows(exponents)[0]) == len(exponents), "repeats a term")
    return exponents


def _memory_bound(space: PhaseSpace, exponents: np.ndarray) -> int:
    """A bound on the memory of some terms, where a domain also stores the zeros between their harmonics."""
    terms, harmonics = len(exponents), space.split(exponents)[3]
    if space.domain.is_exact:
        return 400 * terms
    span = 2 * int(np.abs(harmonics).max(initial=0)) + 1
    monomials = len(distinct_rows(exponents[:, : exponents.shape[1] - space.angles])[0])
    slots = min(terms * span, monomials * span**space.angles)
    return 100 * terms + slots * int(space.domain.trusted_bits) // 4
