"""Installed outside the checkout, the command runs the example book.

Only the package is installed; its dependencies are those of the running environment.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
EXPECTED_LOSS = 5_645_528


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of what a build needs, so that nothing is written in the checkout."""
    copy = tmp_path_factory.mktemp("source")
    for name in "pyproject.toml", "README.md", "LICENSE", ".gitignore":
        shutil.copy(ROOT / name, copy)
    for name in "lib", "app":
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    return copy


def install(requirement, site):
    call(*PIP, "install", "--no-deps", "--target", site, requirement)
    env = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR")}
    env["PYTHONPATH"] = str(site)
    home = call(
        sys.executable, "-c", "import creditwave as c; print(c.__file__)", env=env, cwd=site
    )
    assert Path(home.strip()).is_relative_to(site)
    return env


def bound_by_permissions():
    """Root writes anywhere, unless it starts the command without that capability."""
    if os.geteuid() != 0:
        return []
    if not shutil.which("setpriv"):
        pytest.skip("as root, a read-only folder takes setpriv")
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


@pytest.mark.skipif(os.name != "posix", reason="sets POSIX permissions")
def test_from_a_wheel_in_a_read_only_folder(source, tmp_path):
    site, work, prefix = tmp_path / "site", tmp_path / "work", bound_by_permissions()
    work.mkdir()
    call(*PIP, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    # The home folder is read-only too, so numba finds no place at all for its cache.
    env = install(next(tmp_path.glob("creditwave-*.whl")), site)
    env |= {"HOME": str(site), "XDG_CACHE_HOME": str(site), "XDG_CONFIG_HOME": str(site)}
    before = set(site.rglob("*"))
    call("chmod", "-R", "a-w", site)
    try:
        probe = subprocess.run([*prefix, "touch", site / "creditwave" / "x"], capture_output=True)
        assert probe.returncode != 0, "the folder is not read-only"
        command = [*prefix, site / "bin" / "creditwave", "risk", "--example", "--out", "out"]
        found = json.loads(call(*command, "--json", env=env, cwd=work))
    finally:
        call("chmod", "-R", "u+w", site)
    assert found["expected_loss"] == pytest.approx(EXPECTED_LOSS, abs=1)
    assert found["levels"][0]["var"] > found["levels"][0]["large_pool_var"] > EXPECTED_LOSS
    assert (work / "out" / "report.html").exists()
    assert set(site.rglob("*")) == before


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_from_a_git_url(source, tmp_path):
    clean = {k: v for k, v in os.environ.items() if not k.startswith("GIT_")}
    settings = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in ["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]:
        call("git", *settings, *step, cwd=source, env=clean)
    env = install(f"git+{source.as_uri()}", tmp_path / "site")
    command = [sys.executable, "-m", "creditwave", "risk", "--example", "--json"]
    # This method has the least to compile; the wheel's test runs the default.
    found = json.loads(call(*command, "--method", "haar-quadrature", env=env, cwd=tmp_path))
    assert found["expected_loss"] == pytest.approx(EXPECTED_LOSS, abs=1)
    assert found["levels"][0]["var"] > EXPECTED_LOSS
