"""Where the files that ship with the package are."""

from pathlib import Path
from xml.etree import ElementTree

from gangue_sorting.cell.errors import InputError


def share_dir() -> Path:
    """The folder that holds config/, launch/ and urdf/, in a checkout or in any install."""
    package = Path(__file__).resolve().parents[1]
    installed = [prefix / "share" / package.name for prefix in package.parents]
    for folder in (package.parent, *installed):
        if (folder / "package.xml").is_file() and (folder / "config").is_dir():
            return folder
    raise InputError(f"no share/{package.name} folder above {package}: install the package again")


def version() -> str:
    """From package.xml, which every kind of install has."""
    return ElementTree.parse(share_dir() / "package.xml").findtext("version", "unknown")
