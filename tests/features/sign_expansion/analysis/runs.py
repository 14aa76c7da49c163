"""Real runs that record their clusters in every row."""

from hpcdual.chain import RunData
from tests.features.sign_expansion.points import recording_chain


def recorded_run(theory, couplings, sweeps, **keys):
    chain = recording_chain(theory, couplings, **{"thermalization": 500} | keys)
    settings = chain.engine.settings
    series = chain.advance(settings.thermalization + sweeps)
    parameters = theory.to_parameters() | couplings.to_parameters() | settings.to_parameters()
    return RunData(parameters | {"method": "dual"}, series, chain.constants(), sweeps, 1.0)
