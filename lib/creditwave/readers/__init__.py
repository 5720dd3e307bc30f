"""Released paths of the file readers. The code is in `creditwave_app.tapes`."""
