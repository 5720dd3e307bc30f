"""The command's released path. The code is in `creditwave_app.command`."""

from creditwave.forwarding import forward

__getattr__ = forward(__name__, main="creditwave_app.command")
