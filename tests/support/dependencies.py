"""What pyproject.toml declares. As a script, it prints the floors of `runtime` or of `build`."""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parents[2]

_DECLARED = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
RUNTIME = [Requirement(line) for line in _DECLARED["project"]["dependencies"]]
BUILD = [Requirement(line) for line in _DECLARED["build-system"]["requires"]]
EXTRAS = [
    Requirement(line) for lines in _DECLARED["project"]["optional-dependencies"].values() for line in lines
]


def at_floors(requirements: list[Requirement]) -> list[Requirement]:
    """Those that have a floor, pinned to it. A resolver's "lowest" would skip a floor that is too low."""
    pinned = []
    for requirement in requirements:
        for bound in requirement.specifier:
            if bound.operator == ">=":
                pinned.append(Requirement(str(requirement)))
                pinned[-1].specifier = SpecifierSet(f"=={bound.version}")
    return pinned


if __name__ == "__main__":
    print(*at_floors({"runtime": RUNTIME, "build": BUILD}[sys.argv[1]]), sep="\n")
