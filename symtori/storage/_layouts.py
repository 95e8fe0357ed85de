"""The kinds of result that a file can hold, and the layouts of tori, normal forms and sections.

A layout states only where a file differs from the result's fields; see `_codecs.layout`. It must come before
the layouts of the records that hold it.
"""

from typing import cast

import numpy as np

from symtori.core.json_values import Json, JsonObject
from symtori.core.results import known_fields
from symtori.dynamics import PoincareSection, RefinedTorus, TorusFamily
from symtori.forms import BirkhoffForm
from symtori.forms.center import AboutTorus, AtEquilibrium
from symtori.models.lattice.chain import FPUChain
from symtori.models.lowering import Expansion
from symtori.models.model import HamiltonianSystem
from symtori.numbers.precision import DOUBLE
from symtori.series import LieTransform
from symtori.series.algebra.space import PhaseSpace
from symtori.series.series import Series, graded_of
from symtori.storage._arrays import NORMAL_MODES, array, check_modes, grid, table
from symtori.storage._codecs import (
    Codec,
    Scope,
    codec_of,
    count,
    derived,
    layout,
    many,
    one_of,
    optional,
    plain,
    vector,
    word,
)
from symtori.storage._nodes import MOST_BITS, JsonNode
from symtori.storage._records import RECORDS
from symtori.storage._systems import read_system, write_system
from symtori.storage._version import needs_version
from symtori.symbolic.expression import Expression
from symtori.tori import EllipticTorus, SeriesStep, TorusSeries, UnstableTorus
from symtori.tori.lie.chart import LieChart
from symtori.tori.lie.step import GENERATORS, Step
from symtori.tori.lie.three_stages import Scheme
from symtori.tori.lie.torus_series import with_actions
from symtori.tori.newton.chart import NewtonChart
from symtori.tori.newton.embedding import FourierEmbedding
from symtori.tori.newton.field import Basis, linear_part
from symtori.tori.newton.floquet.frame import Frame
from symtori.tori.newton.precisions import Precisions
from symtori.tori.options import GRADINGS, METHODS, SeriesOptions
from symtori.tori.torus import chart_of

KINDS: dict[str, type] = {
    "series": Series,
    "elliptic_torus": EllipticTorus,
    "unstable_torus": UnstableTorus,
    "birkhoff_form": BirkhoffForm,
    "torus_series": TorusSeries,
    "refined_torus": RefinedTorus,
    "torus_family": TorusFamily,
    "poincare_section": PoincareSection,
    "system": HamiltonianSystem,
    **RECORDS,
    "step": Step,
    "series_step": SeriesStep,
    "lie_transform": LieTransform,
}

_EXACT_ACTIONS = many(codec_of(Expression), "actions")
_TRANSVERSE_MATRIX = many(vector("2n-2d"), "2n-2d")


def _require_space(
    node: JsonNode, space: PhaseSpace, modes: tuple[int, ...], scope: Scope, exact: bool
) -> None:
    carrying = tuple(mode for mode in space.modes[: space.angles] if mode > 0)
    same = carrying == modes and len(space.modes) == scope.size("n")
    precise = space.domain.is_exact if exact else space.domain.precision == scope.bits
    node.require(same and precise, "does not have the variables and the precision of the inputs")


def _check_expansion(expansion: Expansion, scope: Scope) -> None:
    space, sizes = expansion.space, (scope.size("d"), scope.size("n"))
    scope.node("space").require((space.angles, len(space.modes)) == sizes, "are not those of the system")
    check_modes(expansion, scope)


layout(
    Expansion,
    keys={"space": "variables", "normal_modes": ""},
    substitutes=lambda expansion: {"normal_modes": expansion},
    check=_check_expansion,
    actions=_EXACT_ACTIONS,
    normal_modes=NORMAL_MODES,
)

# Tori by Lie series.
layout(Scheme, steps=count(1), grading=word(GRADINGS))
_STEP_KEYS = {"_matrix": "D", "_matrix_norm": "norm_of_D"}
layout(Step, keys=_STEP_KEYS, _matrix=_TRANSVERSE_MATRIX)
layout(
    LieChart,
    keys={"expansion": "start", "scheme": ""},
    check=lambda chart, scope: scope.node("generators").items(len(GENERATORS) * chart.scheme.steps),
    frame=_TRANSVERSE_MATRIX,
    frequencies=vector("n"),
    bits=count(DOUBLE, MOST_BITS),
)


# Tori by Newton's method.
def _part_of_frequencies(index: int) -> Codec:
    return derived(lambda _, scope: np.split(np.asarray(scope.find("frequencies")), [scope.size("d")])[index])


_TWIST = many(vector("d", DOUBLE), "d")
layout(
    Frame,
    substitutes=lambda frame: {"frequencies": [*frame.omega, *frame.Omega]},
    amplitudes=vector("d", DOUBLE),
    frequencies=vector("n", DOUBLE),
    omega=_part_of_frequencies(0),
    Omega=_part_of_frequencies(1),
    twist=_TWIST._replace(read=lambda node, scope: np.array(_TWIST.read(node, scope))),
    K=grid("2n"),
    N=grid("2n", "d"),
    V=grid("2n", "n-d"),
)
_WINDING = array("S", "d", kind=int)
layout(Basis, center=array("2S", kind=float), matrix=array("2S", "2n", kind=float), winding=_WINDING)


def _linear_part(chart: NewtonChart) -> Expansion | None:
    """The expansion in whose normal modes a chart is written; None if the chart has a basis of its own."""
    return None if chart.basis else linear_part(chart.model, chart.modes, 64)


def _check_chart(chart: NewtonChart, scope: Scope) -> None:
    if linear := _linear_part(chart):
        check_modes(linear, scope)


layout(SeriesOptions, shared="precision degree", steps=optional(count(1)))
layout(
    NewtonChart,
    keys={"frame": "in_double", "columns": "frame", "options": "", "precisions": "", "normal_modes": ""},
    shared="modes",
    always="frequencies precisions torus",
    substitutes=lambda chart: {"normal_modes": _linear_part(chart)},
    check=_check_chart,
    actions=_EXACT_ACTIONS,
    frequencies=vector("n"),
    precisions=Codec(
        lambda bits, _: {"good_bits": bits.goal, "bits": bits.working},
        lambda node, _: Precisions(*(node[key].integer(DOUBLE, MOST_BITS) for key in ("good_bits", "bits"))),
    ),
    torus=table("2S"),
    columns=table("2S", "2n-d"),
    normal_modes=NORMAL_MODES,
)


layout(
    FourierEmbedding,
    bits=count(DOUBLE, MOST_BITS),
    growths=vector("n-d"),
    rotations=vector("n-d"),
    torus=table("2S"),
    winding=_WINDING,
)
# An orbit from a guess has one angle and no modes, whatever its system.
_DIMENSION = derived(lambda node, _: len(node["frequencies"].values()))


def _is_from_guess(torus: EllipticTorus) -> bool:
    chart = chart_of(torus)
    return isinstance(chart, NewtonChart) and chart.basis is not None and chart.basis.is_guess


_FIXED_BY = word(("actions", "energy", "frequencies", "forcing"))
_TORUS_KEYS = {"_chart": "map", "fixed_by": "inputs.fixed_by", "_fixed_at": "inputs.fixed_at"}


def _verdict(torus: EllipticTorus | UnstableTorus) -> dict[str, bool]:
    """`converged` is written for other programs. A loaded torus decides anew: older releases checked less."""
    return {"converged": torus.converged}


def _check_inputs(torus: EllipticTorus | UnstableTorus, scope: Scope, may_be_guess: bool) -> None:
    scope.find("converged")
    usual = scope.model.torus_dimension(torus.modes)
    fits = 0 < torus.dimension == usual or (may_be_guess and (torus.modes, torus.dimension) == ((), 1))
    scope.node("modes").require(fits, "must not be empty, and must fit the frequencies")
    values = cast(tuple[Expression, ...], scope.find("_fixed_at"))
    count = {"energy": 1, "frequencies": len(torus.actions)}.get(torus.fixed_by, len(values))
    scope.node("_fixed_at").require(
        len(values) == count, f"must have {count} values for its {torus.fixed_by}"
    )


def _check_torus(torus: EllipticTorus, scope: Scope) -> None:
    _check_inputs(torus, scope, _is_from_guess(torus))
    chart = chart_of(torus)
    scope.node("steps").items(chart.scheme.steps if isinstance(chart, LieChart) else 0)
    if isinstance(chart, LieChart):
        _require_space(scope.node("_chart"), chart.expansion.space, torus.modes, scope, exact=False)


layout(
    EllipticTorus,
    inputs="system modes actions degree taylor_degree precision grading method tolerance",
    keys=_TORUS_KEYS,
    always="residual",
    # The generators give the Hamiltonian again with its guard digits, and are a small part of its size.
    substitutes=lambda torus: _verdict(torus) | ({"hamiltonian": None} if torus.method == "lie" else {}),
    converged=codec_of(bool),
    check=_check_torus,
    grading=word(GRADINGS),
    method=word(METHODS),
    dimension=_DIMENSION,
    fixed_by=_FIXED_BY,
    _chart=one_of(flows=LieChart, fourier=NewtonChart),
)
layout(
    UnstableTorus,
    inputs="system modes actions precision tolerance",
    keys=_TORUS_KEYS,
    always="residual",
    substitutes=_verdict,
    converged=codec_of(bool),
    check=lambda torus, scope: _check_inputs(torus, scope, may_be_guess=True),
    dimension=_DIMENSION,
    fixed_by=_FIXED_BY,
)


def _check_torus_series(result: TorusSeries, scope: Scope) -> None:
    space = graded_of(result.normal_form).space
    _require_space(scope.node("normal_form"), space, result.modes, scope, exact=True)


def _with_positive_actions(result: TorusSeries | SeriesStep) -> dict[str, object]:
    """The series of a result as earlier releases need them, whose `actions` are positive symbols."""
    names = GENERATORS if isinstance(result, SeriesStep) else ["normal_form"]
    return {name: with_actions(getattr(result, name), positive=True) for name in names}


layout(SeriesStep, substitutes=_with_positive_actions)  # within a series, where its place gives its number
layout(
    TorusSeries,
    inputs="system modes order",
    substitutes=_with_positive_actions,
    check=_check_torus_series,
    order=count(1),
)


# Birkhoff normal forms.
def _system_of_center(_: JsonNode, scope: Scope) -> HamiltonianSystem:
    center = cast(AboutTorus | AtEquilibrium, scope.find("_center"))
    return center.torus.system if isinstance(center, AboutTorus) else center.expansion.model.system


def _check_form(form: BirkhoffForm, scope: Scope) -> None:
    center, space = scope.find("_center"), graded_of(form.normal_form).space
    modes: tuple[int, ...] = ()
    if isinstance(center, AboutTorus):
        is_free_guess = _is_from_guess(center.torus) and not scope.model.is_forced
        modes = (1,) if is_free_guess else center.torus.modes
    _require_space(scope.node("normal_form"), space, modes, scope, form.exact)
    scope.node("remainder_degree").integer(form.degree)
    if "generators" in known_fields(form):
        scope.node("generators").items(form.degree - 2)


def _note_version_of_form(form: BirkhoffForm) -> JsonObject:
    """Version 1 always has the generators, so a form that has not computed them needs version 2."""
    if "generators" not in known_fields(form):
        needs_version(2)
    return {}


layout(AboutTorus, shared="precision")
layout(
    AtEquilibrium,
    keys={"expansion": "start"},
    substitutes=lambda center: {"system": center.expansion.model.system},
    system=codec_of(HamiltonianSystem),
)
layout(
    BirkhoffForm,
    inputs="degree remainder_degree precision exact resonances",
    keys={"_center": "inputs.about"},
    substitutes=_note_version_of_form,
    check=_check_form,
    system=derived(_system_of_center),
    resonances=many(many(count(-(2**53), 2**53), "n")),
    _center=one_of(equilibrium=AtEquilibrium, torus=AboutTorus),
)


def _check_lie_transform(result: LieTransform, scope: Scope) -> None:
    space = graded_of(result.normal_form).space
    for vector_node in scope.node("resonances").items():
        vector_node.items(len(space.modes))
    spaces = (graded_of(chi).space for chi in result.generators)
    scope.node("generators").require(all(each is space for each in spaces), "must have the form's variables")


layout(
    LieTransform,
    keys={"_further": "further"},
    check=_check_lie_transform,
    resonances=many(many(count(-(2**53), 2**53))),
)


# The tori that frequency analysis finds.
def _write_searched_system(system: HamiltonianSystem) -> Json:
    if not isinstance(system, FPUChain):
        needs_version(2)
    return write_system(system)


_SEARCHED_SYSTEM = plain(_write_searched_system, read_system)
_SEARCH_SETTINGS = (
    "precision duration step sample tolerance frequency_tolerance seed "
    "components max_components window max_order max_iterations patience"
)
layout(
    RefinedTorus,
    inputs=f"system {_SEARCH_SETTINGS}",
    in_version_1=_SEARCH_SETTINGS,
    system=_SEARCHED_SYSTEM,
    check=lambda torus, scope: scope.node("errors").require(torus.errors, "must not be empty"),
    x=vector("s"),
    y=vector("s"),
    amplitudes=vector("freedoms"),
)
layout(
    TorusFamily,
    inputs="system mode precision start stop zeta min_zeta",
    system=_SEARCHED_SYSTEM,
    check=lambda _, scope: scope.node("mode").integer(1, scope.size("n")),
)


def _check_section(section: PoincareSection, scope: Scope) -> None:
    shape = np.shape(section.times)
    fit = shape and section.x.shape[:-1] == section.y.shape[:-1] == shape
    scope.node("times").require(fit and np.shape(section.escape_time) == shape[:-1], "do not fit the states")


layout(
    PoincareSection,
    inputs="system section direction precision",
    check=_check_section,
    direction=count(-1, 1),
    times=array(),
    x=array("s"),
    y=array("s"),
    escape_time=array(kind=float),
)


def _check_step(step: Step, scope: Scope) -> None:
    space, size = graded_of(step.chi0).space, 2 * len(step.transverse_frequencies)
    fit = (len(step.frequencies), size) == (space.angles, 2 * space.oscillators)
    scope.node("frequencies").require(fit and space.domain.precision == scope.bits, "do not fit the series")
    for row in scope.node("_matrix").items(size):
        row.items(size)


# A step that is saved on its own has no torus to tell its number, its precision and its sizes. These layouts
# serve only for that: the tori above already hold the earlier codecs of their steps.
layout(SeriesStep, substitutes=_with_positive_actions, number=count(1))
layout(
    Step,
    keys=_STEP_KEYS,
    substitutes=lambda step: {"precision": graded_of(step.chi0).space.domain.precision},
    check=_check_step,
    number=count(1),
    precision=count(DOUBLE),
    frequencies=vector(None),
    transverse_frequencies=vector(None),
    _matrix=many(vector(None)),
)
