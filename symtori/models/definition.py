"""The arguments of a `System`, read and checked."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Literal, NamedTuple

from symtori.core import inputs
from symtori.core.argument_types import (
    ExpressionLike,
    PointsLike,
    SymbolLike,
    SymbolPairs,
    SymbolsLike,
    SymbolValues,
)
from symtori.core.results import Record
from symtori.errors import InputError
from symtori.models.modes.normal_modes import IN_GIVEN_UNITS, UNIT_FREE
from symtori.models.parameters import ParameterValues
from symtori.models.taylor import compositions
from symtori.numbers.formatting import show
from symtori.symbolic.expression import Expression
from symtori.symbolic.names import SymbolTable, is_function_of_one_symbol
from symtori.symbolic.reading import Reader
from symtori.symbolic.substitution import Substitution


class ForcingRounding(NamedTuple):
    """The relative errors that floats may have left in a forcing. An exact number has the error 0."""

    period: float
    phases: tuple[tuple[Expression, float], ...]  # each with the error of its frequency


@dataclass(frozen=True)
class Definition(Record):
    """The arguments of a `System`, in SymEngine and with every float made exact."""

    hamiltonian: Expression
    coordinates: tuple[Expression, ...]  # the angles first
    momenta: tuple[Expression, ...]
    equilibrium: tuple[Expression, ...] | None  # x and then y of the oscillators; None if there is none
    rounded: bool = False  # whether the equilibrium was typed in floats, and is to be refined
    rounding: float = 0
    near: tuple[tuple[Expression, Expression], ...] = ()
    angles: int = 0
    time: Expression | None = None
    period: Expression | None = None
    sympy_symbols: SymbolTable = field(default_factory=dict, compare=False)
    # The rule for where the angle of a mode starts. The default is the rule of files of format 1.
    convention: int = field(default=IN_GIVEN_UNITS, compare=False)
    assumed: bool = field(default=True, compare=False)  # whether no equilibrium was given
    doubts: ForcingRounding | None = field(default=None, compare=False)  # None once the period is exact

    @property
    def point(self) -> tuple[Expression, ...]:
        """The equilibrium, for work that needs one."""
        if self.equilibrium is None:
            raise InputError(
                "this needs an equilibrium, and the system has none; give one as equilibrium=(x, y)"
            )
        return self.equilibrium

    def parameters(self) -> dict[Expression, str]:
        """The free symbols, each with the argument that brought it."""
        variables = {*self.coordinates, *self.momenta, self.time}
        sources = [("H", self.hamiltonian), *(("equilibrium", value) for value in self.equilibrium or ())]
        sources += [] if self.period is None else [("period", self.period)]
        found = {
            symbol: name for name, value in reversed(sources) for symbol in value.free_symbols - variables
        }
        return {symbol: found[symbol] for symbol in sorted(found, key=str)}

    def at(self, values: Mapping[Expression, Expression]) -> "Definition":
        """The definition with `values` in the place of some parameters."""
        put = Substitution(values)
        return replace(
            self,
            hamiltonian=put(self.hamiltonian),
            equilibrium=self.equilibrium and tuple(map(put, self.equilibrium)),
            near=tuple(pair for pair in self.near if pair[0] not in values),
            period=None if self.period is None else put(self.period),
        )

    def pruned(self) -> "Definition":
        """The definition without the SymPy symbols and the values in `near` of what it no longer holds."""
        parameters = self.parameters()
        names = set(map(str, (*parameters, *self.coordinates, *self.momenta, self.time)))
        symbols = {name: symbol for name, symbol in self.sympy_symbols.items() if name in names}
        return replace(self, near=tuple(p for p in self.near if p[0] in parameters), sympy_symbols=symbols)

    def with_values(self, put: ParameterValues) -> "Definition":
        """The definition that the arguments would give if they were typed with users' values."""
        variables = [*self.coordinates, *self.momenta, *([] if self.time is None else [self.time])]
        put.refuse_variables(variables)
        period = None if self.period is None else _period(Reader(), put(self.period, "period", variables))
        typed = put.typed_in(self.hamiltonian, *([] if self.period is None else [self.period]))
        changed = replace(
            self,
            hamiltonian=put(self.hamiltonian, "H", variables),
            equilibrium=self.equilibrium and tuple(put(value, "equilibrium") for value in self.equilibrium),
            rounded=self.rounded or _point(put.typed_in(*self.equilibrium or ()), ())[1],
            rounding=max(self.rounding, inputs.rounding(*typed)),
            near=tuple(sorted(put.near(dict(self.near)).items(), key=str)),
            period=period,
            sympy_symbols=put.symbols,
        )
        return _checked(changed.pruned())


def angle_pairs(angles: SymbolPairs) -> list[list[object]]:
    pairs = [inputs.sequence(pair, "angles") for pair in inputs.sequence(angles, "angles")]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError("angles must be a list of pairs (angle, action), such as [(q, J)]")
    return pairs


def _point_items(
    equilibrium: PointsLike | SymbolValues | Literal[False] | None, variables: tuple[Expression, ...]
) -> list[object]:
    """The values of the oscillators' x and y, from (x, y) or from a dict as SymPy's `solve` gives."""
    if equilibrium is None or equilibrium is False:
        return [0] * len(variables)
    if isinstance(equilibrium, Mapping):
        values = dict(
            zip(inputs.symbols(list(equilibrium), "equilibrium's keys"), equilibrium.values(), strict=True)
        )
        for symbol in values.keys() - set(variables):
            raise InputError(f"equilibrium has a value for {symbol}, which is no coordinate or momentum")
        return [values.get(symbol, 0) for symbol in variables]
    halves = zip(inputs.sequence(equilibrium, "equilibrium (x, y)", 2), "xy", strict=True)
    n = len(variables) // 2
    return [item for half, name in halves for item in inputs.sequence(half, f"equilibrium's {name}", n)]


def _point(items: list[object], variables: tuple[Expression, ...]) -> tuple[tuple[Expression, ...], bool]:
    """The equilibrium, and whether it was given by its digits."""
    reader = Reader()
    point = tuple(inputs.read(reader, item, "equilibrium") for item in items)
    for value in point:
        if not value.free_symbols:
            inputs.constant(value, "equilibrium")
        for symbol in value.free_symbols & set(variables):
            raise InputError(f"equilibrium holds the variable {symbol}, and must be a point")
    decimals = [item for item in items if isinstance(item, str | Decimal) and "." in str(item)]
    return point, reader.holds_floats or bool(decimals)


def _near(near: SymbolValues | None) -> SymbolValues:
    if not isinstance(near, Mapping | None):
        raise InputError("near must be a dict from symbols to numbers, such as {mu: '1/100'}")
    return near or {}


def _period(reader: Reader, period: ExpressionLike) -> Expression:
    value = inputs.read(reader, period, "period")
    if isinstance(period, str) and "." in period:  # decimals of pi, say, which are as rounded as a float's
        reader.note_float(0)
    return value if value.free_symbols else inputs.positive(value, "period")


def _checked(definition: Definition) -> Definition:
    variables = definition.coordinates + definition.momenta
    variables += () if definition.time is None else (definition.time,)
    for symbol, count in Counter(variables).items():
        if count > 1:
            raise InputError(f"{symbol} is named twice in coordinates, momenta, angles and time")
    compositions(definition.hamiltonian, variables)
    parameters = definition.parameters()
    for symbol in parameters:
        if is_function_of_one_symbol(definition.sympy_symbols.get(symbol.name, symbol)):
            raise InputError(
                f"{symbol} is an undefined function, and no coordinate or momentum; put its formula"
            )
    for symbol, _ in definition.near:
        if symbol not in parameters:
            raise InputError(f"near has a value for {symbol}, which is no parameter of H or the equilibrium")
    if definition.period is not None and definition.period.free_symbols & set(variables):
        raise InputError(f"period = {definition.period} must not hold a variable")
    return definition


def read_definition(
    H: ExpressionLike,
    coordinates: SymbolsLike,
    momenta: SymbolsLike,
    equilibrium: PointsLike | SymbolValues | Literal[False] | None,
    near: SymbolValues | None,
    angles: SymbolPairs,
    time: SymbolLike | None,
    period: ExpressionLike | None,
    names: tuple[str, str] = ("H", "momenta"),
) -> Definition:
    """The definition that the arguments of `System` give. A Lagrangian has other `names` for two of them."""
    if isinstance(H, str):
        raise InputError(f"{names[0]} must be a SymPy or SymEngine expression; text is never evaluated")
    coordinates, momenta = inputs.sequence(coordinates, "coordinates"), inputs.sequence(momenta, names[1])
    x, y = inputs.symbols(coordinates, "coordinates"), inputs.symbols(momenta, names[1])
    pairs = angle_pairs(angles)
    if not (x or pairs) or len(y) != len(x):
        raise InputError(
            f"coordinates ({show(x)}) and {names[1]} ({show(y)}) must be equally many, and at least one each"
        )
    if (time is None) != (period is None):
        raise InputError("time and period go together: give the symbol of time and the period of H in it")
    q, J = (inputs.symbols([pair[side] for pair in pairs], "angles") for side in (0, 1))
    clock = inputs.symbols([] if time is None else [time], "time")
    items, near = _point_items(equilibrium, x + y), _near(near)
    point, rounded = _point(items, x + y)
    values = zip(inputs.symbols(list(near), "near's keys"), near.values(), strict=True)
    reader = Reader(q + x + J + y + clock)
    hamiltonian = inputs.read(reader, H, names[0])
    of_period = Reader(q + x + J + y + clock)
    length = None if period is None else _period(of_period, period)
    keys = [*near, *(equilibrium if isinstance(equilibrium, Mapping) else ())]
    others = inputs.sympy_symbols(coordinates, momenta, pairs, time, period, items, keys)
    return _checked(
        Definition(
            hamiltonian,
            q + x,
            J + y,
            equilibrium=None if equilibrium is False else point,
            rounded=rounded,
            near=tuple(sorted(((s, inputs.constant(value, f"near[{s}]")) for s, value in values), key=str)),
            angles=len(pairs),
            time=clock[0] if clock else None,
            period=length,
            rounding=max(reader.rounding, of_period.rounding),
            sympy_symbols=inputs.merged_symbols(reader.names.table(), others),
            convention=UNIT_FREE,
            assumed=equilibrium is None,
            doubts=ForcingRounding(of_period.doubt, tuple(reader.phases(clock[0]))) if clock else None,
        )
    )
