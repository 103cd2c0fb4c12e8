"""Copies the shared libraries that a wheel needs into it, as auditwheel would if Debian 12 had it."""

import re
import shutil
import subprocess
from pathlib import Path

# Every system has these, and a process must have only one of each.
_SYSTEM_LIBRARY = re.compile(r"lib(c|m|dl|rt|pthread|gcc_s|stdc\+\+)\.so")


def _libraries_of(binary: Path) -> dict[str, Path]:
    listing = subprocess.run(["ldd", binary], check=True, capture_output=True, text=True).stdout
    return {name: Path(path) for name, path in re.findall(r"(\S+) => (/\S+)", listing)
            if not _SYSTEM_LIBRARY.match(name)}


def _copy_license(library: Path, licenses: Path) -> None:
    owner = subprocess.run(["dpkg-query", "--search", f"*/{library.resolve().name}"],
                           check=True, capture_output=True, text=True).stdout.split(":")[0]
    shutil.copyfile(f"/usr/share/doc/{owner}/copyright", licenses / owner)


def bundle_libraries(binaries: list[Path], folder: Path, licenses: Path) -> None:
    """`folder` must lie beside the binaries. The copies get new names, so that no other module takes them."""
    libraries = {name: path for binary in binaries for name, path in _libraries_of(binary).items()}
    renaming = [word for name in libraries for word in ("--replace-needed", name, f"larder-{name}")]
    folder.mkdir()
    licenses.mkdir()

    def patch(file: Path, *changes: str) -> None:
        subprocess.run(["patchelf", *changes, file], check=True)

    for name, path in libraries.items():
        copy = Path(shutil.copyfile(path, folder / f"larder-{name}"))
        _copy_license(path, licenses)
        patch(copy, "--set-soname", copy.name)
        patch(copy, *renaming)
        patch(copy, "--set-rpath", "$ORIGIN")
    for binary in binaries:
        patch(binary, *renaming)
        patch(binary, "--set-rpath", f"$ORIGIN/{folder.name}")
