"""What is published: the packages' contents, and the licences of all that they depend on."""

import json
import re
import subprocess
import tarfile

from conftest import ROOT

PERMISSIVE = {"0BSD", "Apache-2.0", "BSD-2-Clause", "BSD-3-Clause", "BSL-1.0", "CC0-1.0", "ISC", "MIT", "MIT-0"}
PERMISSIVE |= {"Apache-2.0 WITH LLVM-exception", "Unicode-3.0", "Unlicense", "Zlib"}


def cargo(*arguments):
    return subprocess.check_output(["cargo", *map(str, arguments), "--locked"], cwd=ROOT, text=True)


def is_permissive(licence):
    licence = re.sub(r"\(([^()]*)\)", lambda inner: "MIT" if is_permissive(inner[1]) else "no", licence or "")
    choices = re.split(r" OR |/", licence)
    return any(all(part.strip() in PERMISSIVE for part in choice.split(" AND ")) for choice in choices)


def test_every_dependency_has_a_permissive_licence():
    assert is_permissive("(MIT OR GPL-2.0) AND Zlib") and not is_permissive("(MIT OR Zlib) AND GPL-2.0")
    packages = json.loads(cargo("metadata", "--all-features", "--format-version=1"))["packages"]
    assert not {one["name"]: one["license"] for one in packages if not is_permissive(one["license"])}


def test_every_crate_packages_with_its_licence(tmp_path):
    cargo("package", "--workspace", "--exclude=same-features", "--no-verify", "--allow-dirty", "--target-dir", tmp_path)
    crates = list((tmp_path / "package").glob("*.crate"))
    assert len(crates) == 10
    for crate in crates:
        with tarfile.open(crate) as archive:
            assert b"MIT" in archive.extractfile(f"{crate.stem}/LICENSE").read()
