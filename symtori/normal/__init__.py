"""Normal forms: elliptic tori and Birkhoff's."""

from symtori.normal._birkhoff import birkhoff
from symtori.normal._birkhoff_form import BirkhoffForm
from symtori.normal._elliptic_torus import elliptic_torus
from symtori.normal._semi_sinusoidal import SemiSinusoidalStart
from symtori.normal._step import Step
from symtori.normal._torus import EllipticTorus
from symtori.normal._torus_series import SeriesStep, TorusSeries, torus_series
from symtori.normal.newton import StabilityLimit, stability_limit

__all__ = [
    "BirkhoffForm",
    "EllipticTorus",
    "SemiSinusoidalStart",
    "SeriesStep",
    "StabilityLimit",
    "Step",
    "TorusSeries",
    "birkhoff",
    "elliptic_torus",
    "stability_limit",
    "torus_series",
]
