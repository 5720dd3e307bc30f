"""VaR, ES and risk contributions of credit portfolios under Gaussian and t-copula factor models."""

from typing import TYPE_CHECKING

from creditwave.forwarding import forward

if TYPE_CHECKING:
    from creditwave.allocation.allocate import allocate as allocate
    from creditwave.checks import AccuracyWarning as AccuracyWarning
    from creditwave.checks import InputError as InputError
    from creditwave.conditioning import stress as stress
    from creditwave.incremental.what_if import what_if as what_if
    from creditwave.measure import risk as risk
    from creditwave.methods.adaptive import Adaptive as Adaptive
    from creditwave.methods.haar import HaarQTA as HaarQTA
    from creditwave.methods.haar import HaarQuadrature as HaarQuadrature
    from creditwave.methods.haar_wynn import HaarWynn as HaarWynn
    from creditwave.methods.monte_carlo import MonteCarlo as MonteCarlo
    from creditwave.methods.wavelet_density import WaveletDensity as WaveletDensity
    from creditwave.model import FactorModel as FactorModel
    from creditwave.portfolio import Portfolio as Portfolio
    from creditwave.result import Result as Result
    from creditwave.simulation.sample import simulate as simulate
    from creditwave_app.tapes.interface import read_portfolio as read_portfolio
    from creditwave_app.tapes.interface import read_portfolio_and_model as read_portfolio_and_model

__version__ = "0.1.0"

# Names load on first use, so that `creditwave --help` pays for neither numba nor matplotlib.
_HOMES = {
    "AccuracyWarning": "creditwave.checks",
    "Adaptive": "creditwave.methods.adaptive",
    "FactorModel": "creditwave.model",
    "HaarQTA": "creditwave.methods.haar",
    "HaarQuadrature": "creditwave.methods.haar",
    "HaarWynn": "creditwave.methods.haar_wynn",
    "InputError": "creditwave.checks",
    "MonteCarlo": "creditwave.methods.monte_carlo",
    "Portfolio": "creditwave.portfolio",
    "Result": "creditwave.result",
    "WaveletDensity": "creditwave.methods.wavelet_density",
    "allocate": "creditwave.allocation.allocate",
    "read_portfolio": "creditwave_app.tapes.interface",
    "read_portfolio_and_model": "creditwave_app.tapes.interface",
    "risk": "creditwave.measure",
    "simulate": "creditwave.simulation.sample",
    "stress": "creditwave.conditioning",
    "what_if": "creditwave.incremental.what_if",
}
__all__ = list(_HOMES)
__getattr__ = forward(__name__, **_HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
