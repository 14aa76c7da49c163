"""One set of tables as an HDF5 file.

The header holds the request and a stamp of the code that built the tables. The group `tables` holds the
arrays of `SiteTensors`, with checksums. A file appears whole or not at all, and never changes.
"""

import hashlib
from pathlib import Path

from hpcdual.cache_folder import cache_folder
from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.storage.hdf5 import new_file, open_checked, read_arrays, write_arrays, write_header
from hpcdual.tensors.request import Request
from hpcdual.tensors.site_tensors import ARRAYS, SiteTensors

FORMAT = "tensors"
FORMAT_VERSION = 1


def _source_stamp() -> str:
    here, digest = Path(__file__).parent, hashlib.sha256()
    groups = ["clebsch_gordan", "doi_basis", "gauge_group", "irreps", "representations", "slots"]
    for source in [*sorted(here.glob("*.py")), *(here.parent / "groups" / f"{name}.py" for name in groups)]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


SOURCE_STAMP = _source_stamp()
# Those of the releases whose tables are today's, byte for byte. A change in the tables empties this.
RELEASED_STAMPS = ("aadce4712e99e8bc",)


def tensor_folder() -> Path:
    return cache_folder() / "tensors"


def cache_path(request: Request) -> Path:
    return tensor_folder() / f"{request}.h5"


def write_tensors(path: Path, tensors: SiteTensors) -> None:
    """Store the tables, or raise OSError and leave what was there."""
    path.parent.mkdir(parents=True, exist_ok=True)
    request = tensors.request._asdict() | {"group": str(tensors.group)}
    with new_file(path) as file:
        write_header(
            file, FORMAT, FORMAT_VERSION, request=request, source=SOURCE_STAMP, basis=tensors.basis_digest
        )
        write_arrays(file, "tables", tensors.arrays())


def read_tensors(path: Path) -> tuple[SiteTensors, str]:
    """The tables of a file, and the stamp of the code that built them."""
    with open_checked(path, FORMAT, FORMAT_VERSION, path.read_bytes()) as (file, header):
        request = Request(**header["request"] | {"group": Group.parse(header["request"]["group"])})
        arrays = read_arrays(file, "tables")
        return SiteTensors(*request, header["basis"], *(arrays[name] for name in ARRAYS)), header["source"]


def examine(path: Path) -> tuple[str, SiteTensors | None]:
    """("good", the tables) for a file of the cache; or "missing", "stale" or "damaged", and None."""
    try:
        tensors, stamp = read_tensors(path)
    except (FileNotFoundError, NotADirectoryError):
        return "missing", None
    except InputError:  # A later format.
        return "stale", None
    except OSError:
        return "damaged", None
    if path.stem != str(tensors.request):
        return "damaged", None
    return ("good", tensors) if stamp in (SOURCE_STAMP, *RELEASED_STAMPS) else ("stale", None)
