"""A build step, named in `pyproject.toml`. Nothing imports it at run time."""

from pathlib import Path

from setuptools.command.build_py import build_py


class BuildTyped(build_py):  # type: ignore[misc]
    """Adds the `py.typed` marker, which as a source file would clutter the top of the repository."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            Path(self.build_lib, "gridpact", "py.typed").touch()
