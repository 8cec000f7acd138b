"""Print pip constraints that hold each of a user's dependencies at its lowest declared version."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
extras = (
    project["optional-dependencies"][name] for name in ("plot", "xlsx", "files", "astro", "sklearn")
)
for group in (project["dependencies"], *extras):
    for requirement in group:
        if ">=" in requirement:
            print(requirement.replace(">=", "=="))
