"""Prints pip's constraints for the oldest versions that a user of the readers may have."""

import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())[
        "project"
    ]
    for requirement in project["dependencies"] + project["optional-dependencies"]["excel"]:
        print(requirement.replace(">=", "=="))
