"""The examples that come with the package."""

import os
from pathlib import Path

from wpcnsim.base.atomic import check_writable, user_path, write_text
from wpcnsim.base.errors import InputError
from wpcnsim.base.names import normal_name, suggestion

_PACKAGE = Path(__file__).parents[1]
_KINDS = (".py", ".toml")  # a scenario goes before a module of its name, which it uses


def _folder() -> Path:
    """A wheel has the checkout's `scenarios` under this name."""
    installed = _PACKAGE / "_examples"
    return installed if installed.is_dir() else _PACKAGE.parent / "scenarios"


def _main_files() -> dict[str, Path]:
    files = {path.stem: path for kind in _KINDS for path in _folder().glob(f"*{kind}")}
    return dict(sorted(files.items()))


def examples() -> dict[str, str]:
    """Each example's name, with a line on what it shows."""
    return {
        name: path.read_text("utf-8").partition("\n")[0].strip('#" ')
        for name, path in _main_files().items()
    }


def write_example(name: str, out: str | os.PathLike[str] = ".") -> Path:
    """Copy an example and the files that it needs into a folder, and return the one to run.

    A file that is there with other contents is never replaced.
    """
    files, folder = _main_files(), user_path(out)
    if (stem := normal_name(Path(name).stem)) not in files:
        raise InputError(f"unknown example {name!r}; {suggestion(stem, files)}")
    main = files[stem]
    text = main.read_text("utf-8")
    needed = [main, *(path for path in _folder().glob("*.*") if f'"{path.name}' in text)]
    texts = {folder / path.name: path.read_text("utf-8") for path in needed}
    for path, own in texts.items():
        check_writable(path)
        if path.exists() and path.read_text("utf-8", "replace") != own:
            raise InputError(f"{path} exists, and differs from the example; choose another folder")
    for path, own in texts.items():
        write_text(path, own)
    return folder / main.name
