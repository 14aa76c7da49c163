"""The features that this process knows: the built-in ones, and those that a user has added."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from hpcdual.declarations.feature import Feature, Setup
from hpcdual.declarations.key import Key, Scope
from hpcdual.declarations.spelling import suggestion
from hpcdual.errors import InputError
from hpcdual.theory import Couplings, Theory

_added: list[Feature] = []


@cache
def built_in_features() -> tuple[Feature, ...]:
    """Found by name at run time, since features build on the layers that ask for them."""
    return import_module("hpcdual.features").BUILT_IN


def all_features() -> list[Feature]:
    """In the order in which their stages act."""
    return [*built_in_features(), *_added]


def feature_keys() -> list[Key]:
    return [key for feature in all_features() for key in feature.keys]


def analysis_keys() -> list[Key]:
    return [key for feature in all_features() for key in feature.analysis_keys]


def analysis_values(given: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each analysis key. One that is `given` is read as its flag would be."""
    keys = {key.name: key for key in analysis_keys()}
    found = {name: key.default for name, key in keys.items()}
    for name, value in given.items():
        if name not in keys:
            raise InputError(f"no feature that is loaded has the option {name}{suggestion(name, keys)}")
        try:
            found[name] = keys[name].parse(str(value))
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
    return found


def active_features(setup: Setup) -> list[Feature]:
    return [feature for feature in all_features() if feature.is_on(setup)]


def feature_defaults(setup: Setup) -> dict[str, Any]:
    """The values that the active features choose for keys that the user has not given."""
    return {
        name: value for feature in active_features(setup) for name, value in feature.defaults(setup).items()
    }


def optional_series() -> list[str]:
    """The series of the features that one job of a run may turn on, and the next one off."""
    by_job = [feature for feature in all_features() if feature.keys and feature.keys[0].scope == Scope.JOB]
    return [name for feature in by_job for name in feature.series]


def stored_setup(parameters: Mapping[str, Any]) -> Setup:
    """The setup of a stored run. A key that its release did not have takes its default."""
    keys = {key.name: key.default for key in feature_keys()} | dict(parameters)
    return Setup(Theory.from_parameters(parameters), Couplings.from_parameters(parameters), keys)


def register(feature: Feature) -> None:
    """Add a feature of your own to this process. Under MPI, every rank must."""
    if not hasattr(feature, "name") or not feature.keys:
        raise InputError(f"the feature {type(feature).__name__} needs a name and a key that turns it on")
    for other in all_features():
        keys = {key.name for key in feature.keys} & {key.name for key in other.keys}
        keys |= {key.name for key in feature.analysis_keys} & {key.name for key in other.analysis_keys}
        if taken := keys | (set(feature.series) & set(other.series)):
            raise InputError(f"the feature {feature.name} declares {min(taken)}, which {other.name} has")
    _added.append(feature)


def load_plugin(path: str | Path) -> None:
    """Run a Python file, and `register` each subclass of `Feature` that it defines. A file is loaded once."""
    file = Path(path).resolve()
    name = f"hpcdual_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
    if name in sys.modules:
        return
    spec = importlib.util.spec_from_file_location(name, file)
    if not (file.is_file() and spec and spec.loader):
        raise InputError(f"plugin: {path} is no Python file")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        del sys.modules[name]
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)
        ]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"plugin {place}: {type(error).__name__}: {error}") from None
    classes = [each for each in vars(module).values() if isinstance(each, type) and issubclass(each, Feature)]
    if not (defined := [each for each in classes if each.__module__ == name]):
        del sys.modules[name]
        raise InputError(f"plugin: {path} defines no subclass of hpcdual.features.Feature")
    for feature in defined:
        register(feature())
