"""Elliptic tori in a file."""

from symtori.models._model import Model
from symtori.normal._chart import Chart, LieChart
from symtori.normal._step import Step
from symtori.normal._three_stages import Scheme
from symtori.normal._torus import EllipticTorus
from symtori.series._space import PhaseSpace
from symtori.storage._expansions import read_expansion, write_expansion
from symtori.storage._fields import Field, Record
from symtori.storage._numbers import binary_text, binary_texts
from symtori.storage._series import SeriesReader, SeriesWriter
from symtori.storage._systems import read_system, write_system

GENERATORS = ("chi0", "chi1", "X2", "Y2")
_GRADINGS = ("order", "harmonic")
_MOST_BITS = 10**8


def write_torus(torus: EllipticTorus, series: SeriesWriter) -> Record:
    return {
        "inputs": {
            "system": write_system(torus.system),
            "modes": list(torus.modes),
            "actions": binary_texts(torus.actions),
            "degree": torus.degree,
            "taylor_degree": torus.taylor_degree,
            "precision": torus.precision,
            "grading": torus.grading,
            "method": torus.method,
            "tolerance": binary_text(torus.tolerance),
        },
        **_write_motion(torus),
        "residual": binary_text(torus.residual),
        "converged": bool(torus.converged),
        "steps": [_write_step(step, series) for step in torus.steps],
        "map": _write_map(torus._chart, series),
    }


def read_torus(field: Field, series: SeriesReader) -> EllipticTorus:
    inputs = field["inputs"]
    model, precision = read_system(inputs["system"]), inputs["precision"].precision()
    chart = _read_map(field["map"], model, series)
    space, modes = chart.expansion.space, inputs["modes"].modes(model.degrees_of_freedom)
    inputs["modes"].require(modes and modes == space.modes[: space.angles], "are not those of the map")
    inputs["precision"].require(precision == space.domain.precision, "is not that of the map")
    steps = enumerate(field["steps"].items(), 1)
    torus = EllipticTorus(
        system=model,
        modes=modes,
        actions=inputs["actions"].reals(precision, len(modes)),
        **_read_motion(field, space, precision),
        steps=tuple(_read_step(item, number, space, precision, series) for number, item in steps),
        degree=inputs["degree"].integer(2),
        taylor_degree=inputs["taylor_degree"].integer(2),
        precision=precision,
        grading=inputs["grading"].word(_GRADINGS),
        method=inputs["method"].word(("lie", "newton")),
        tolerance=inputs["tolerance"].real(precision),
        _chart=chart,
    )
    torus.__dict__.update(residual=field["residual"].real(precision), converged=field["converged"].flag())
    return torus


def _write_motion(result: EllipticTorus | Step) -> Record:
    return {
        "frequencies": binary_texts(result.frequencies),
        "transverse_frequencies": binary_texts(result.transverse_frequencies),
        "energy": binary_text(result.energy),
    }


def _read_motion(field: Field, space: PhaseSpace, precision: int) -> Record:
    return {
        "frequencies": field["frequencies"].reals(precision, space.angles),
        "transverse_frequencies": field["transverse_frequencies"].reals(precision, space.oscillators),
        "energy": field["energy"].real(precision),
    }


def _write_step(step: Step, series: SeriesWriter) -> Record:
    return {
        **_write_motion(step),
        **{name: series(getattr(step, name)) for name in GENERATORS},
        "D": [binary_texts(row) for row in step._matrix],
        "norm_of_D": binary_text(step._matrix_norm),
    }


def _read_step(field: Field, number: int, space: PhaseSpace, precision: int, series: SeriesReader) -> Step:
    generators: Record = {name: series(field[name], space) for name in GENERATORS}
    return Step(
        number=number,
        **generators,
        **_read_motion(field, space, precision),
        _matrix=field["D"].matrix(precision, 2 * space.oscillators),
        _matrix_norm=field["norm_of_D"].real(precision),
    )


def _write_map(chart: Chart, series: SeriesWriter) -> Record:
    assert isinstance(chart, LieChart)
    return {
        "type": "flows",
        "start": write_expansion(chart.expansion, series),
        "bits": chart.bits,
        "frequencies": binary_texts(chart.frequencies),
        "energy": binary_text(chart.energy),
        "degree": chart.scheme.degree,
        "steps": chart.scheme.steps,
        "grading": chart.scheme.grading,
        "generators": [series(chi) for chi in chart.generators],
        "frame": [binary_texts(row) for row in chart.frame],
    }


def _read_map(field: Field, model: Model, series: SeriesReader) -> LieChart:
    field["type"].word(("flows",))
    expansion = read_expansion(field["start"], model, series)
    space, bits = expansion.space, field["bits"].integer(53, _MOST_BITS)
    scheme = Scheme(
        degree=field["degree"].integer(2),
        steps=field["steps"].integer(1),
        grading=field["grading"].word(_GRADINGS),
    )
    generators = field["generators"].items(len(GENERATORS) * scheme.steps)
    return LieChart(
        expansion=expansion,
        scheme=scheme,
        generators=tuple(series(item, space) for item in generators),
        frame=field["frame"].matrix(bits, 2 * space.oscillators),
        frequencies=field["frequencies"].reals(bits, len(space.modes)),
        energy=field["energy"].real(bits),
        bits=bits,
    )
