"""Runs the same commands with two fieldwalk binaries, and lists every difference but those in times.

It compares exit status, standard output, standard error and each file that a command writes or removes. NetCDF files
are compared attribute by attribute, and their values bit for bit, so both binaries must run on one machine. The
commands are those of same_results.txt and of tests/fixtures/draws. The exit status is 1 if anything differs.
"""

import argparse
import csv
import difflib
import hashlib
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

ROOT = Path(__file__).parents[1]
DRAWS = ROOT / "tests/fixtures/draws"
COMMANDS = Path(__file__).with_suffix(".txt")
# Every scenario starts with these in its folder.
INPUTS = [*sorted(DRAWS.glob("*.csv")), *sorted((ROOT / "examples").glob("*.*"))]
TIMED_COLUMNS = {"seconds", "ess_per_second", "ess/s", "rank"}
DURATION = re.compile(r"\b\d[\d.,]* (?:ms|s|min|minutes|h|hours|days)\b(?: \d+ (?:s|min)\b)?")
HDF5_SIGNATURE = b"\x89HDF"

# What one command did: a text for its status, each stream and each file.
Effects = dict[str, str]


@dataclass
class Scenario:
    """Steps that run in order in one scratch folder."""

    name: str
    steps: list[str]


def scenarios() -> list[Scenario]:
    found = []
    for transcript in sorted(DRAWS.glob("*.txt")):
        steps = [line[2:] for line in transcript.read_text().splitlines() if line.startswith("$ ")]
        found.append(Scenario(f"draws-{transcript.stem}", steps))
    macros = {"CHOICE": "$CHOICE"}
    current: dict[str, Scenario] = {}
    for line in COMMANDS.read_text().splitlines():
        if not line or line.startswith("#"):
            continue
        line = re.sub(r"\$([A-Z_]+)", lambda name: macros[name[1]], line)
        if macro := re.fullmatch(r"([A-Z_]+) = (.*)", line):
            macros[macro[1]] = macro[2]
        elif line.startswith("["):
            heading = line.strip("[]")
            current = {name.removeprefix(heading.split("<<")[0]): Scenario(name, []) for name in alternatives(heading)}
            found += current.values()
        else:
            for choice, scenario in current.items():
                scenario.steps += alternatives(line.replace("$CHOICE", choice))
    return found


def alternatives(line: str) -> list[str]:
    """A line for each choice in `<<a|b>>`."""
    choice = re.search(r"<<(.*?)>>", line)
    if not choice:
        return [line]
    lines = [line[: choice.start()] + option + line[choice.end() :] for option in choice[1].split("|")]
    return [expanded for one in lines for expanded in alternatives(one)]


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def describe_values(values: object) -> str:
    array = np.asarray(values)
    if array.dtype.kind in "OSUV":
        # References between datasets hold addresses, which say nothing of the content.
        texts = [item.decode() if isinstance(item, bytes) else item for item in array.ravel().tolist()]
        return "\n    ".join(text.replace("\n", "\n    ") for text in texts if isinstance(text, str))
    return f"{array.dtype}{list(array.shape)} {digest(array.tobytes())} {array.ravel()[:4].tolist()}"


def describe_hdf5(path: Path) -> str:
    lines = []

    def describe(name: str, item: h5py.HLObject) -> None:
        lines.append(f"/{name}: {describe_values(item[()]) if isinstance(item, h5py.Dataset) else 'group'}")
        for key in sorted(item.attrs):
            value = "TIME" if key == "sampling_time" else describe_values(item.attrs[key])
            lines.append(f"/{name}@{key}: {value}")

    try:
        with h5py.File(path) as file:
            describe("", file)
            file.visititems(describe)
    except OSError as error:
        return f"unreadable: {error}"
    return "\n".join(lines)


def without_timed_columns(rows: list[list[str]]) -> list[str]:
    kept = [place for place, name in enumerate(rows[0]) if name not in TIMED_COLUMNS]
    return [" | ".join(row[place] for place in kept if place < len(row)) for row in rows]


def without_times(text: str) -> str:
    """Masks durations, and drops from a study's results the columns and the order that follow from them."""
    first_line = text.partition("\n")[0]
    if first_line.startswith("cell,") and "ess_per_second" in first_line:
        return "\n".join(without_timed_columns(list(csv.reader(io.StringIO(text)))))
    if first_line.startswith("rank ") and "ess/s" in first_line:
        # Cells may be empty, so the columns are found from the header. Numbers end where their names do.
        start = first_line.index(" ess ") + len(" ess")
        end = first_line.index("ess/s") + len("ess/s")
        rows = [row[len("rank") : start] + row[end:] for row in text.splitlines()]
        return "\n".join(sorted(" ".join(row.split()) for row in rows))
    if 'id="ess-per-second"' in text:
        text = re.sub(r'<figure id="ess-per-second">.*?</figure>', "FIGURE", text, flags=re.DOTALL)
        page = re.sub(r"The fastest is .*", "The fastest is ...", text).splitlines()
        table = [re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", line) for line in page if line.startswith("<tr>")]
        prose = [line for line in page if not line.startswith("<tr>")]
        return "\n".join(prose + sorted(without_timed_columns(table)))
    return DURATION.sub("TIME", text)


def describe_file(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith(HDF5_SIGNATURE):
        return describe_hdf5(path)
    if path.parent.suffix == ".journal":
        return "a journal's file, which holds times"
    try:
        # A line for each element of a figure keeps the differences short.
        return re.sub(r"(?<=>)(?=<(?:path|text|rect|circle|line|image|g)\b)", "\n", without_times(content.decode()))
    except UnicodeDecodeError:
        return f"{len(content)} bytes, {digest(content)}"


def stamps(folder: Path) -> dict[Path, tuple[int, int, int]]:
    states = {path: path.stat() for path in folder.rglob("*") if path.is_file()}
    return {path: (state.st_ino, state.st_mtime_ns, state.st_size) for path, state in states.items()}


def prepare(words: list[str], folder: Path) -> None:
    """Carries out a step that makes an input."""
    match words:
        case ["!write", name, text]:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(text.encode().decode("unicode_escape").encode("latin-1"))
        case ["!copy", source]:
            shutil.copytree(ROOT / source, folder, dirs_exist_ok=True)
        case ["!halve", source, name]:
            content = (folder / source).read_bytes() if (folder / source).exists() else b""
            (folder / name).write_bytes(content[: len(content) // 2])
        case _:
            raise ValueError(f"unknown step: {words}")


def run_command(binary: Path, words: list[str], folder: Path) -> Effects:
    given = b""
    if words[-2:-1] == ["<"]:
        given = (folder / words[-1]).read_bytes()
        words = words[:-2]
    # With one thread, folds and cells finish in a fixed order.
    if words and not {"--threads", "help"} & set(words):
        words = [*words, "--threads", "1"]
    before = stamps(folder)
    ran = subprocess.run(
        ["fieldwalk", *words],
        executable=binary,
        cwd=folder,
        input=given,
        capture_output=True,
        env=os.environ | {"COLUMNS": "100"},
        check=False,
    )
    after = stamps(folder)
    effects = {
        "status": str(ran.returncode),
        "stdout": without_times(ran.stdout.decode(errors="replace")),
        "stderr": without_times(ran.stderr.decode(errors="replace")),
    }
    for path in sorted(before.keys() | after.keys()):
        if before.get(path) != after.get(path):
            effects[f"file {path.relative_to(folder)}"] = describe_file(path) if path in after else "removed"
    return {key: text.replace(str(binary), "BINARY").replace(str(folder), "FOLDER") for key, text in effects.items()}


def run_scenario(binary: Path, scenario: Scenario) -> list[Effects]:
    results: list[Effects] = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        for path in INPUTS:
            shutil.copy(path, folder)
        for step in scenario.steps:
            words = shlex.split(step)
            if step.startswith("!"):
                prepare(words, folder)
                results.append({})
            else:
                results.append(run_command(binary, [] if words == ["fieldwalk"] else words, folder))
    return results


def run_cached(binary: Path, scenario: Scenario, cache: Path | None) -> list[Effects]:
    if cache is None:
        return run_scenario(binary, scenario)
    path = cache / f"{scenario.name}-{digest(repr(scenario.steps).encode())}.json"
    if not path.exists():
        path.write_text(json.dumps(run_scenario(binary, scenario)))
    return list(json.loads(path.read_text()))


def shortened(old: str, new: str, width: int = 240) -> tuple[str, str]:
    """The parts of two long lines around their first difference."""
    start = max(0, len(os.path.commonprefix([old, new])) - width // 3) if max(len(old), len(new)) > width else 0
    return old[start : start + width], new[start : start + width]


def changed_lines(old: str, new: str) -> list[str]:
    old_lines = old.split("\n")
    new_lines = new.split("\n")
    shown = []
    for kind, old_start, old_end, new_start, new_end in difflib.SequenceMatcher(
        None, old_lines, new_lines
    ).get_opcodes():
        if kind == "equal":
            continue
        removed = old_lines[old_start:old_end]
        added = new_lines[new_start:new_end]
        for place in range(max(len(removed), len(added))):
            left, right = shortened("".join(removed[place : place + 1]), "".join(added[place : place + 1]))
            shown += [f"- {left}"] * (place < len(removed)) + [f"+ {right}"] * (place < len(added))
    return shown


def differences(old: Effects, new: Effects, most_lines: int) -> list[str]:
    report = []
    for key in old | new:
        if key not in old or key not in new:
            report.append(f"  {key}: only from the {'first' if key in old else 'second'} binary")
        elif old[key] != new[key]:
            lines = changed_lines(old[key], new[key])
            report += [f"  {key}:", *(f"    {line}" for line in lines[:most_lines])]
            report += [f"    and {len(lines) - most_lines} more lines"] * (len(lines) > most_lines)
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("first", type=Path, help="the binary that is taken to be right")
    parser.add_argument("second", type=Path)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the first binary's results")
    parser.add_argument("--only", default="", metavar="REGEX", help="run only the scenarios whose names match")
    parser.add_argument("--lines", type=int, default=12, help="the most lines to show of each difference")
    parser.add_argument("--jobs", type=int, default=2, help="scenarios to run at once")
    arguments = parser.parse_args()
    first = arguments.first.resolve()
    second = arguments.second.resolve()
    chosen = [scenario for scenario in scenarios() if re.search(arguments.only, scenario.name)]
    if not chosen:
        parser.error(f"no scenario matches; they are {', '.join(scenario.name for scenario in scenarios())}")
    cache = arguments.cache
    if cache:
        cache /= digest(b"".join(path.read_bytes() for path in [first, Path(__file__), *INPUTS]))
        cache.mkdir(parents=True, exist_ok=True)

    def run_both(scenario: Scenario) -> tuple[list[Effects], list[Effects]]:
        return run_cached(first, scenario, cache), run_scenario(second, scenario)

    began = time.monotonic()
    commands = 0
    differing = 0
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for scenario, (old, new) in zip(chosen, pool.map(run_both, chosen), strict=True):
            for step, old_effects, new_effects in zip(scenario.steps, old, new, strict=True):
                commands += bool(old_effects)
                if report := differences(old_effects, new_effects, arguments.lines):
                    differing += 1
                    print(f"[{scenario.name}] {step}", *report, sep="\n", flush=True)
    print(f"{differing} of {commands} commands differ ({time.monotonic() - began:.0f} s).")
    sys.exit(differing > 0)


if __name__ == "__main__":
    main()
