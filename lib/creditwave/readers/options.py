"""The released path of `ReadingWarning`, by which programs filter it."""

from creditwave.forwarding import forward

__getattr__ = forward(__name__, ReadingWarning="creditwave_app.tapes.interface")
