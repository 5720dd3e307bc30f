"""The released path of `read_correlation`."""

from creditwave.forwarding import forward

__getattr__ = forward(__name__, read_correlation="creditwave_app.tapes.interface")
