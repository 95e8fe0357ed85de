"""Users' values for the parameters of a system, checked and put in."""

from collections.abc import Collection, Iterable, Mapping

import symengine as se

from symtori.core import inputs
from symtori.errors import InputError
from symtori.numbers.formatting import brief, show
from symtori.series.domains.symbols import as_sympy
from symtori.symbolic.evaluation import accurate_value
from symtori.symbolic.expression import Expression, is_number
from symtori.symbolic.names import SymbolTable
from symtori.symbolic.substitution import Substitution, expanded


class _RealSubstitution(Substitution):
    """A substitution that also refuses numbers that are not real, and divisors that are zero in disguise."""

    def _rebuilt(self, node: Expression) -> Expression:
        result = super()._rebuilt(node)
        if result != node and not (node.is_Add or node.is_Mul or result.is_Rational):
            try:
                if is_number(result):
                    accurate_value(result, 64)
                elif node.is_Pow and expanded(self(node.args[0])) == 0:
                    Substitution({node.args[0]: 0})(node)
            except InputError:
                raise InputError(f"the term {brief(node)} has no finite real value there") from None
        return result


class ParameterValues:
    """The arguments of `subs`, for a system with these `parameters` and these SymPy `symbols`."""

    def __init__(
        self, values: object, new: object, parameters: Collection[Expression], symbols: SymbolTable
    ) -> None:
        pairs = inputs.substitutions(values, new)
        keys = inputs.symbols([old for old, _ in pairs], "what subs replaces")
        self.typed = {key: value for key, (_, value) in zip(keys, pairs, strict=True)}
        self.images = {key: inputs.expression(v, f"the value of {key}") for key, v in self.typed.items()}
        self.symbols = inputs.merged_symbols(symbols, inputs.sympy_symbols(pairs))
        for key, value in self.images.items():
            if key not in parameters:
                raise InputError(f"{key} is no parameter of the system, which has {show(list(parameters))}")
            if keys.count(key) > 1:
                raise InputError(f"subs has two values for {key}")
            if is_number(value):
                inputs.constant(value, f"the value of {key}")
            self._check_assumptions(key, value)

    def _check_assumptions(self, key: Expression, value: Expression) -> None:
        """Refuse a value that the symbol cannot have. SymPy may have simplified H on that account."""
        if facts := getattr(self.symbols.get(key.name), "assumptions0", None):
            written = as_sympy(value, self.symbols)
            # Of all that follows from a declaration, name the shortest true fact, such as positive.
            for fact, truth in sorted(facts.items(), key=lambda f: (not f[1], "non" in f[0], len(f[0]), f)):
                if getattr(written, f"is_{fact}", None) is (not truth):
                    raise InputError(f"{key} is declared {fact}={truth}, and so cannot be {brief(written)}")

    def refuse_variables(self, variables: Iterable[Expression]) -> None:
        """Refuse a value that holds one of the system's variables."""
        for variable in variables:
            for key, value in self.images.items():
                if variable in value.free_symbols:
                    raise InputError(f"the value of {key} holds {variable}, a variable of the system")

    def typed_in(self, *expressions: Expression) -> list[object]:
        """The values as they were typed, of those parameters that some expressions hold."""
        return [value for key, value in self.typed.items() if any(key in e.free_symbols for e in expressions)]

    def __call__(
        self, expression: Expression, name: str, variables: Collection[Expression] = ()
    ) -> Expression:
        """The argument `name` with the values put in, in the very form that typing them would give."""
        images = {key: value for key, value in self.images.items() if key not in variables}
        if expression.free_symbols.isdisjoint(images):
            return expression
        try:
            result = _RealSubstitution(images)(expression)
        except InputError as error:
            given = ", ".join(f"{key} = {brief(value)}" for key, value in images.items())
            raise InputError(f"{name} cannot take {given}: {error}") from None
        # SymPy writes (x + y)/2 as x/2 + y/2, and sqrt(a**2) as a for a positive a. SymEngine does neither.
        return inputs.expression(as_sympy(result, self.symbols) if self.symbols else result, name, variables)

    def near(self, near: Mapping[Expression, Expression]) -> dict[Expression, Expression]:
        """The values of `near` in the new parameters: a = 2 b takes a near 1 to b near 1/2."""
        known = {key: value for key, value in near.items() if key not in self.images}
        for key in sorted(near.keys() & self.images.keys(), key=str):
            rest = expanded(Substitution(known)(self.images[key]) - near[key])
            is_linear = not any(node.free_symbols for node in rest.atoms(se.Pow, se.Function))
            if is_linear and len(rest.free_symbols) == 1:
                (symbol,) = rest.free_symbols
                known[symbol] = expanded(symbol - rest / rest.diff(symbol))
        return known
