"""The library stands without the application, and the released names still lead there."""

import subprocess
import sys

import pytest

from creditwave_app import command
from creditwave_app.tapes import interface

FILE_LIBRARIES = {"creditwave_app", "openpyxl", "xlrd", "pyarrow", "pandas", "matplotlib"}


def test_measuring_loads_neither_the_application_nor_its_libraries():
    script = """if True:
        import sys
        import creditwave as cw
        book = cw.Portfolio([100, 250, 80], 0.02)
        cw.risk(book, cw.FactorModel.one_factor(0.2), contributions=True)
        print(*sys.modules)
    """
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "creditwave.measure" in loaded
    assert not loaded & FILE_LIBRARIES


def test_the_released_paths():
    import creditwave
    from creditwave.cli import main
    from creditwave.readers.matrix import read_correlation
    from creditwave.readers.options import ReadingWarning

    assert main is command.main
    assert read_correlation is interface.read_correlation
    assert ReadingWarning is interface.ReadingWarning
    assert creditwave.read_portfolio is interface.read_portfolio
    assert creditwave.read_portfolio_and_model is interface.read_portfolio_and_model
    with pytest.raises(ImportError):
        from creditwave.cli import absent  # noqa: F401
