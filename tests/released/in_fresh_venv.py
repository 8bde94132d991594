"""Build the wheel, install it with no extras, and run this folder's tests outside the checkout.

`make test-lowest` takes the lowest version of each dependency that pyproject.toml admits, and needs
Python 3.11, since some of those have no later wheels. `make test-newest` takes the newest.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
REPORT = """
import mmq_gym, numba, numpy, sys
assert mmq_gym.__file__.startswith(sys.prefix), mmq_gym.__file__
print("Python", sys.version.split()[0], "numba", numba.__version__, "NumPy", numpy.__version__)
"""


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return [re.sub(r">=([^,]+).*", r"==\1", each) for each in project["dependencies"]]


def main(pins):
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()

        def python(*arguments):
            command = [folder / "venv/bin/python", *arguments]
            if status := subprocess.call(command, cwd=folder, env=variables):
                sys.exit(status)

        venv.create(folder / "venv", with_pip=True)
        pip = ["-m", "pip", "--quiet", "--disable-pip-version-check"]
        python(*pip, "wheel", "--no-deps", ROOT)
        wheel = next(folder.glob("*.whl"))
        python(*pip, "install", "--no-compile", "--only-binary=:all:", wheel, "pytest", *pins)
        shutil.copytree(HERE, folder / HERE.name, ignore=shutil.ignore_patterns("__pycache__"))
        python("-c", REPORT)
        # Some public names need the extras, which are left out here.
        python("-m", "pytest", "--quiet", HERE.name, f"--ignore={HERE.name}/test_public_names.py")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("versions", choices=["lowest", "newest"])
    main(lowest_versions() if parser.parse_args().versions == "lowest" else [])
