"""The HDF5 file of an enumeration. docs/how-to/enumeration.md describes its layout."""

from collections.abc import Sequence
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.errors import InputError
from hpcdual.exact.gauge_powers import PLAIN, POLYAKOV, QUENCHED, character_variables
from hpcdual.exact.monomials import Point
from hpcdual.exact.results import PartitionFunction, PointValues, Polynomial, Term
from hpcdual.storage.hdf5 import new_file, open_checked, read_arrays, write_arrays, write_header
from hpcdual.theory import Theory

FORMAT, VERSION = "enumeration", 1


def enumeration_parameters(
    theory: Theory,
    polyakov: bool,
    *,
    isotropic: bool = False,
    points: Sequence[Point] = (),
    sign: bool = False,
) -> dict[str, Any]:
    """All that fixes a result, flat and JSON-ready. Only floating-point arithmetic has `points`."""
    return theory.to_parameters() | {
        "method": "enumeration",
        "arithmetic": "float" if points else "exact",
        "polyakov": polyakov,
        "sign": sign,
        "isotropic": isotropic,
        "points": [list(point) for point in points],
    }


def parameters_of(result: PartitionFunction | PointValues) -> dict[str, Any]:
    if isinstance(result, PartitionFunction):
        return enumeration_parameters(
            result.theory, result.polyakov_terms is not None, isotropic=result.isotropic
        )
    return enumeration_parameters(
        result.theory, POLYAKOV in result.sums, points=result.points, sign=QUENCHED in result.sums
    )


def _polynomial_arrays(polynomial: Polynomial) -> Arrays:
    arrays = {name: np.array([getattr(term, name) for term in polynomial], np.int32) for name in Term._fields}
    fractions = [f"{c.numerator}/{c.denominator}" for c in polynomial.values()]
    return arrays | {"coefficients": np.array(fractions, dtype=np.bytes_)}


def _polynomial(arrays: Arrays) -> Polynomial:
    rows = zip(*(arrays[name].tolist() for name in (*Term._fields, "coefficients")), strict=True)
    return {Term(tuple(powers), *rest): Fraction(text.decode()) for powers, *rest, text in rows}


def write_enumeration(path: str | PathLike[str], result: PartitionFunction | PointValues) -> None:
    """Store `result`. The file appears whole or not at all."""
    if isinstance(result, PartitionFunction):
        polynomials = {PLAIN: result.terms, POLYAKOV: result.polyakov_terms}
        groups = {kind: _polynomial_arrays(terms) for kind, terms in polynomials.items() if terms is not None}
    else:
        groups = {
            kind: {"plaquettes": np.array(list(sums), np.int32), "jets": np.array(list(sums.values()))}
            for kind, sums in result.sums.items()
        }
    theory = result.theory
    variables = ["beta/2N"] if theory.expansion == "taylor" else character_variables(theory)
    with new_file(Path(path)) as file:
        write_header(file, FORMAT, VERSION, parameters=parameters_of(result), variables=variables)
        for kind, arrays in groups.items():
            write_arrays(file, kind, arrays)


def read_enumeration(path: str | PathLike[str]) -> PartitionFunction | PointValues:
    """The result that `hpcdual enumerate` or `write_enumeration` stored. It needs neither MPI nor numba."""
    if not Path(path).is_file():
        raise InputError(f"there is no file {path}")
    with open_checked(Path(path), FORMAT, VERSION) as (file, header):
        parameters = header["parameters"]
        theory = Theory.from_parameters(parameters)
        wanted = {PLAIN: True, POLYAKOV: parameters["polyakov"], QUENCHED: parameters["sign"]}
        groups = {kind: read_arrays(file, kind) for kind in wanted if wanted[kind]}
        if parameters["arithmetic"] == "exact":
            loop = _polynomial(groups[POLYAKOV]) if POLYAKOV in groups else None
            return PartitionFunction(theory, _polynomial(groups[PLAIN]), loop, parameters["isotropic"])
        sums = {
            kind: dict(zip(map(tuple, arrays["plaquettes"].tolist()), arrays["jets"], strict=True))
            for kind, arrays in groups.items()
        }
        return PointValues(theory, tuple(Point(*point) for point in parameters["points"]), sums)
