"""Normal forms: elliptic tori and Birkhoff's."""

from symtori.normal._elliptic_torus import elliptic_torus
from symtori.normal._step import Step
from symtori.normal._torus import EllipticTorus

__all__ = ["EllipticTorus", "Step", "elliptic_torus"]
