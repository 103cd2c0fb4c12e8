"""Builds the Python package for pip, as PEP 517 describes.

As a program, it makes a wheel of a build that is there already: backend.py BUILD_DIR WHEEL_DIR. That wheel is for
other machines too, so it carries the libraries that it needs.
"""

import base64
import hashlib
import io
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import tomllib
import zipfile
from pathlib import Path

from bundle import bundle_libraries

ROOT = Path(__file__).resolve().parents[3]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
VERSION = re.findall(r"VERSION ([\d.]+)\s+DESCRIPTION", (ROOT / "CMakeLists.txt").read_text())[0]
STEM = f"{PROJECT['name']}-{VERSION}"
BINARIES = ("_native.abi3.so", "kvcheck")


def _metadata() -> str:
    lines = ["Metadata-Version: 2.1", f"Name: {PROJECT['name']}", f"Version: {VERSION}",
             f"Summary: {PROJECT['description']}", f"Requires-Python: {PROJECT['requires-python']}",
             "Description-Content-Type: text/markdown"]
    for extra, requirements in PROJECT["optional-dependencies"].items():
        lines.append(f"Provides-Extra: {extra}")
        lines += [f'Requires-Dist: {requirement}; extra == "{extra}"' for requirement in requirements]
    return "\n".join(lines) + "\n\n" + (ROOT / "docs/python.md").read_text(encoding="utf-8")


def _zip_with_record(tree: Path, record: str, wheel: Path) -> None:
    lines = []
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in sorted(path for path in tree.rglob("*") if path.is_file()):
            name, data = path.relative_to(tree).as_posix(), path.read_bytes()
            digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
            lines.append(f"{name},sha256={digest},{len(data)}\n")
            archive.write(path, name)
        archive.writestr(record, "".join(lines) + f"{record},,\n")


def _pack(build: Path, wheel_directory: Path, *, bundles: bool) -> str:
    tag = "cp311-abi3-" + re.sub("[-.]", "_", sysconfig.get_platform())
    name = f"{STEM}-{tag}.whl"
    with tempfile.TemporaryDirectory() as folder:
        package, info = Path(folder, "larder"), Path(folder, f"{STEM}.dist-info")
        shutil.copytree(ROOT / "bindings/python/larder", package, ignore=shutil.ignore_patterns("__pycache__"))
        binaries = [Path(shutil.copy(build / "python/larder" / binary, package)) for binary in BINARIES]
        subprocess.run(["strip", *binaries], check=True)
        info.mkdir()
        if bundles:
            bundle_libraries(binaries, package / "libraries", info / "licenses")
        (info / "METADATA").write_text(_metadata(), encoding="utf-8")
        (info / "WHEEL").write_text(f"Wheel-Version: 1.0\nGenerator: larder\nRoot-Is-Purelib: false\nTag: {tag}\n")
        wheel_directory.mkdir(parents=True, exist_ok=True)
        _zip_with_record(Path(folder), f"{info.name}/RECORD", wheel_directory / name)
    return name


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> str:
    with tempfile.TemporaryDirectory() as build:
        try:
            subprocess.run(["cmake", "-S", ROOT, "-B", build, "-DCMAKE_BUILD_TYPE=Release", "-DLARDER_PYTHON=ON",
                            "-DLARDER_BUILD_TOOLS=OFF", "-DLARDER_INSTALL=OFF",
                            f"-DPython3_EXECUTABLE={sys.executable}"], check=True)
        except (FileNotFoundError, subprocess.CalledProcessError) as error:
            raise SystemExit(f"{error}\nBuilding Larder needs CMake, a C++ compiler and some libraries. "
                             "docs/installing.md lists the packages.") from None
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(len(os.sched_getaffinity(0)))
        subprocess.run(["cmake", "--build", build, "--target", "larder_python_package", "--parallel", jobs], check=True)
        return _pack(Path(build), Path(wheel_directory), bundles=False)


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    name = f"{STEM}.tar.gz"
    with tarfile.open(Path(sdist_directory, name), "w:gz") as archive:
        for part in ("pyproject.toml", "CMakeLists.txt", "README.md", "bindings", "docs", "engine", "format",
                     "include", "packaging", "persistence", "scripting", "tools"):
            archive.add(ROOT / part, f"{STEM}/{part}", filter=lambda each: None if "__pycache__" in each.name else each)
        metadata = _metadata().encode()
        entry = tarfile.TarInfo(f"{STEM}/PKG-INFO")
        entry.size = len(metadata)
        archive.addfile(entry, io.BytesIO(metadata))
    return name


if __name__ == "__main__":
    print(Path(sys.argv[2], _pack(Path(sys.argv[1]), Path(sys.argv[2]), bundles=True)))
