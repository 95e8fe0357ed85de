"""Sums of fractions whose denominators are products of known factors, so that no gcd is ever taken.

Over one denominator, a block in three free frequencies has a thousand times the terms that it has in partial
fractions; in one frequency it is the other way round. So the fractions stay apart until merging them pays.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import inf, prod
from zlib import crc32

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx
from flint.utils.flint_exceptions import DomainError

from symtori.errors import LimitError

_MOST_PAIRS = 10**8  # of terms in one product
_MOST_FACTORED, _HIGHEST_FACTORED = 50_000, 600  # terms, and the degree in one variable
# Fractions are merged if that makes no more than so many terms for each term, and for each fraction.
_GROWTH, _FRACTION_COST = 2, 30
_LONGEST_PROBED = 3000  # terms


class Factor(str):
    """An irreducible polynomial. It is also its own text, so it is hashed and sorted as fast as a string."""

    poly: fmpq_mpoly
    variables: frozenset[str]
    name: str  # of a factor that is a variable, and else empty

    def __new__(cls, poly: fmpq_mpoly) -> "Factor":
        # The caches below serve all algebras, so the text tells the context too.
        self = super().__new__(cls, f"{poly} in {id(poly.context())}")
        self.poly, self.variables = poly, variables_of(poly)
        self.name = str(poly) if len(poly) == 1 else ""
        return self


Denominator = tuple[tuple[Factor, int], ...]  # sorted
Quotient = tuple[Denominator, fmpq_mpoly]
Fractions = dict[Denominator, fmpq_mpoly]  # no numerator is zero


def variables_of(poly: fmpq_mpoly) -> frozenset[str]:
    return frozenset(
        name for name, degree in zip(poly.context().names(), poly.degrees(), strict=True) if degree > 0
    )


def variables_in(fractions: Fractions) -> set[str]:
    """The names of the variables in the numerators and the denominators of a sum."""
    below = (factor.variables for denominator in fractions for factor, _ in denominator)
    return set().union(*map(variables_of, fractions.values()), *below)


def too_large(advice: str = "") -> LimitError:
    """The error for coefficients that have grown past the limits."""
    return LimitError(
        "the coefficients in these symbols grow too large to be worked out; lower the degree or the order, "
        f"or put numbers for some of the symbols{advice}"
    )


def bounded_product(left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
    if len(left) * len(right) > _MOST_PAIRS:
        raise too_large()
    return left * right


def can_be_factored(poly: fmpq_mpoly, most_terms: int = _MOST_FACTORED) -> bool:
    """Whether FLINT factors a polynomial within seconds. A power of a variable costs nothing."""
    return len(poly) <= 1 or (
        len(poly) <= most_terms and max((poly / poly.term_content()).degrees()) <= _HIGHEST_FACTORED
    )


@lru_cache(1 << 16)
def times(left: Denominator, right: Denominator) -> Denominator:
    """The product of two denominators."""
    return tuple(sorted((Counter(dict(left)) + Counter(dict(right))).items()))


def common(denominators: Iterable[Denominator]) -> Denominator:
    """The least common multiple of some denominators."""
    powers: dict[Factor, int] = {}
    for denominator in denominators:
        for factor, power in denominator:
            powers[factor] = max(power, powers.get(factor, 0))
    return tuple(sorted(powers.items()))


@lru_cache(1 << 12)
def _lifted(factor: Factor, context: fmpq_mpoly_ctx) -> fmpq_mpoly:
    return factor.poly.project_to_context(context)


@lru_cache(1 << 10)
def expanded(denominator: Denominator, context: fmpq_mpoly_ctx) -> fmpq_mpoly:
    """A denominator multiplied out."""
    product = context.constant(1)
    for factor, power in denominator:
        for _ in range(power):
            product = bounded_product(product, _lifted(factor, context))
    return product


def numerator_over(multiple: Denominator, denominator: Denominator, poly: fmpq_mpoly) -> fmpq_mpoly:
    """The numerator of a fraction over a multiple of its denominator."""
    own = dict(denominator)
    missing = tuple((factor, left) for factor, power in multiple if (left := power - own.get(factor, 0)))
    return bounded_product(poly, expanded(missing, poly.context())) if missing else poly


def polynomial_sum(polys: Sequence[fmpq_mpoly]) -> fmpq_mpoly:
    """The sum of some polynomials, taken by halves so that no long partial sum is copied many times."""
    return polys[0] if len(polys) == 1 else polynomial_sum(polys[::2]) + polynomial_sum(polys[1::2])


def gathered(quotients: Iterable[Quotient]) -> Fractions:
    """A sum, with the fractions of one denominator added up."""
    total: Fractions = {}
    for denominator, poly in quotients:
        total[denominator] = total[denominator] + poly if denominator in total else poly
    return {denominator: poly for denominator, poly in total.items() if not poly.is_zero()}


def _sum(quotients: list[Quotient]) -> Quotient:
    if len(quotients) == 1:
        return quotients[0]
    # By halves, since neighbours share most of their factors.
    halves = _sum(quotients[: len(quotients) // 2]), _sum(quotients[len(quotients) // 2 :])
    multiple = common(denominator for denominator, _ in halves)
    return multiple, numerator_over(multiple, *halves[0]) + numerator_over(multiple, *halves[1])


def merged(quotients: Iterable[Quotient]) -> Quotient:
    """The sum of one or more fractions as one fraction, in lowest terms by trial division."""
    denominator, poly = _sum(sorted(quotients, key=lambda quotient: quotient[0]))
    left = []
    for factor, power in denominator:
        divisor = _lifted(factor, poly.context())
        try:
            while power:
                poly, power = poly / divisor, power - 1
        except DomainError:
            left.append((factor, power))
    return tuple(left), poly


@lru_cache(1 << 16)
def poles(denominator: Denominator) -> Denominator:
    """The factors that are more than a variable. Fractions that agree in these merge without growing."""
    return tuple(pair for pair in denominator if not pair[0].name)


def _sample(name: str) -> int:
    """A fixed pseudo-random integer, which stands for a variable when the size of a sum is estimated."""
    return crc32(name.encode()) ** 3 % 1_000_003 + 2


@lru_cache(1 << 12)
def _sampled(factor: Factor) -> fmpq:
    return factor.poly(*map(_sample, factor.poly.context().names()))


def _terms_per_monomial(fractions: Fractions, point: dict[str | int, int]) -> float:
    """The average number of terms for each monomial in the variables not in `point`; inf for a zero sum."""
    values = [poly.subs(point) / prod(_sampled(f) ** e for f, e in d) for d, poly in fractions.items()]
    count = len(polynomial_sum(values))
    return sum(map(len, fractions.values())) / count if count else inf


def _is_worth_merging(fractions: Fractions, growth: int) -> bool:
    """Whether one fraction would have at most about `growth` times the terms of these.

    It is also true whenever their sum may be zero. So a sum whose fractions stay apart is never zero.
    """
    multiple, longest = common(fractions), max(fractions.values(), key=len)
    if not all(_sampled(factor) for factor, _ in multiple):
        return True
    point: dict[str | int, int] = {name: _sample(name) for factor, _ in multiple for name in factor.variables}
    context, size, density = longest.context(), sum(map(len, fractions.values())), inf
    if size > _LONGEST_PROBED:
        # The multiples of one monomial will do, unless they cancel.
        powers = zip(context.names(), longest.monomial(len(longest) // 2), strict=True)
        monomial = context.term(1, [0 if name in point else power for name, power in powers])
        density = _terms_per_monomial({d: poly // monomial for d, poly in fractions.items()}, point)
    if density == inf and (density := _terms_per_monomial(fractions, point)) == inf:
        return True
    # Once merged, each monomial has about as many terms as the common denominator.
    room = growth * density * (1 + _FRACTION_COST * len(fractions) / size)
    product = context.constant(1)
    for factor, power in poles(multiple):
        for _ in range(power):
            if len(product := product * _lifted(factor, context)) > room:
                return False
    return True


def tidied(fractions: Fractions, growth: int = _GROWTH) -> Fractions:
    """A sum with each fraction in lowest terms, merged where that pays. A zero has no fraction at all."""
    if not any(fractions):
        return fractions
    quotients, count = list(fractions.items()), None
    while True:
        groups = defaultdict(list)
        for quotient in quotients:
            groups[poles(quotient[0])].append(quotient)
        if len(groups) == count:
            break
        # What cancels can give two fractions the same poles.
        quotients = [quotient for quotient in map(merged, groups.values()) if not quotient[1].is_zero()]
        count = len(quotients)
    fractions = dict(quotients)
    if len(fractions) > 1 and _is_worth_merging(fractions, growth):
        return gathered([merged(quotients)])
    return fractions
