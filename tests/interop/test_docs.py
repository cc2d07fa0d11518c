"""Runs the code blocks of the README and the manual, each page in a folder of its own, and the examples in --help."""

import json
import os
import re
import sys

import pytest
from conftest import ROOT

INTERPRETERS = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"], "r": ["Rscript", "-e"]}
BLOCK = re.compile(r"^```(sh|python|r)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
# `.ci/run` makes these builds and runs the tests. So here only what was built is run.
CARGO = {
    "cargo run --release --": "fieldwalk",
    "cargo run --release --example calibration --": ROOT / "target/release/examples/calibration",
    "cargo test --release": "",
    "cargo install --locked --features mpi --path .": f"PATH={ROOT / 'target/mpi'}{os.pathsep}$PATH",
}
CARGO_LINE = re.compile(f"^({'|'.join(map(re.escape, CARGO))})(?= |$)", re.MULTILINE)


def case(page):
    return pytest.param(page, id=page.name, marks=[pytest.mark.arviz] if "import arviz" in page.read_text() else [])


@pytest.mark.parametrize("page", [case(page) for page in PAGES if BLOCK.search(page.read_text())])
@pytest.mark.usefixtures("on_loopback")
def test_page(folder, page):
    for language, code in BLOCK.findall(page.read_text()):
        folder.run(*INTERPRETERS[language], CARGO_LINE.sub(lambda found: str(CARGO[found[1]]), code))


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings], (page, anchor)


def test_the_benchmarks_named_exist_with_their_experiments(folder):
    named = {
        found for page in PAGES for found in re.findall(r"python (benches/\w+\.py) ?([a-z]\w*)?", page.read_text())
    }
    assert named
    for script, experiment in named:
        assert experiment in (ROOT / script).read_text(), (script, experiment)
    modules = ", ".join(path.stem for path in (ROOT / "benches").glob("*.py"))
    folder.run(sys.executable, "-c", f"import sys; sys.path.insert(0, {str(ROOT / 'benches')!r}); import {modules}")


def test_the_comparison_runs_on_the_example_data(folder):
    script = ROOT / "benches/compare.py"
    table = folder.run(sys.executable, script, ROOT / "examples", "--keep", "results", "--only", "ours-exact")
    assert "| Estimated over measured | `exact` |" in table
    assert json.loads((folder / "results/ours-exact-Rainfall.json").read_text())["converged"]


def test_the_table_of_tasks_runs_on_the_example_data(folder):
    peer = {"seconds": 1.0, "crps": 0.5}
    (folder / "tasks").mkdir()
    (folder / "tasks/peer-Meuse-GpGp exponential.json").write_text(json.dumps(peer))
    script = ROOT / "benches/tasks.py"
    table = folder.run(sys.executable, script, ROOT / "examples", "--keep", "tasks", "--only", "ours-default-Meuse")
    ours = json.loads((folder / "tasks/ours-default-Meuse.json").read_text())
    assert (
        f"| Meuse | 103 | GpGp exponential | 1.0 | 0.5000 | {ours['seconds']:.2f} | {2 * ours['crps']:.3f} |" in table
    )


def test_every_command_has_an_example_of_real_flags_a_man_page_and_completions(folder):
    commands = set(re.findall(r"^  ([a-z]+)  ", folder.fieldwalk("--help"), re.MULTILINE)) - {"help"}
    assert {"fit", "man"} < commands
    folder.fieldwalk("man", "-o", "pages")
    helps = {command: folder.fieldwalk(command, "--help") for command in commands}
    for command, text in helps.items():
        flags, _, examples = text.partition("Example")
        own = re.findall(rf"^  fieldwalk {command} (.*)", examples.replace("\\\n", ""), re.MULTILINE)
        assert own and all(flag in flags for flag in re.findall(r"--[a-z-]+", " ".join(own))), command
        assert ".TH " in (folder / f"pages/fieldwalk-{command}.1").read_text()
    assert ".SH SYNOPSIS" in folder.fieldwalk("man")
    complete = "source <(fieldwalk completions bash); COMP_WORDS=(fieldwalk fit --form); COMP_CWORD=2"
    assert folder.run("bash", "-c", f"{complete}; _fieldwalk fieldwalk --form fit; echo $COMPREPLY") == "--formula\n"
    for shell in ["zsh", "fish", "powershell"]:
        assert "always-factor" in folder.fieldwalk("completions", shell)


def test_the_reference_of_flags_is_the_programs_own(folder):
    remedy = "run `fieldwalk man --markdown > docs/flags.md`"
    assert (ROOT / "docs/flags.md").read_text() == folder.fieldwalk("man", "--markdown"), remedy


def test_hard_cases_converge_or_say_so(folder):
    assert folder.run(sys.executable, ROOT / "benches/hard_cases.py", "exact").count("converges") >= 5
