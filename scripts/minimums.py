"""Print a pip constraints file that holds every dependency and extra at the minimum in setup.cfg."""

import configparser
import re
import sys
from pathlib import Path

_SETUP = Path(__file__).resolve().parents[1] / "setup.cfg"
_REQUIREMENT = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?(>=|==)(?P<minimum>[\d.]+)(,.*)?")


def minimum_pins(setup: Path) -> list[str]:
    """`name==version` for all that a user can install. The development tools are left free."""
    config = configparser.ConfigParser()
    config.read(setup, encoding="utf-8")
    extras = [lines for extra, lines in config["options.extras_require"].items() if extra != "dev"]
    pins = []
    for requirement in "\n".join([config["options"]["install_requires"], *extras]).split():
        parts = _REQUIREMENT.fullmatch(requirement)
        if parts is None:
            sys.exit(f"{setup.name} gives no minimum in {requirement!r}. Write it as name>=version.")
        pins.append(f"{parts['name']}=={parts['minimum']}")
    return pins


if __name__ == "__main__":
    print("\n".join(minimum_pins(_SETUP)))
