"""The package as a user gets it: installed outside the checkout, with its examples."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def run(*command, **settings):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **settings)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("needs a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_package_solves_a_shipped_example(source, tmp_path):
    site = tmp_path / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    run(sys.executable, "-m", "pip", "install", *offline, "--target", site, source(tmp_path))
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    used = run(
        sys.executable,
        "-c",
        "import bilevel, reformulations as r; print(bilevel.example('kink'), r.__file__)",
        **outside,
    )
    assert used.count(str(site)) == 2
    result = json.loads(run(site / "bin" / "bilevel", "solve", "paper-model5", "--json", **outside))
    assert (result["status"], result["plan"]) == ("optimal", {"2": ["small"] * 3})
