#!/usr/bin/env python3
"""Fails if a circle of imports crosses a folder's border, in any crate under the given folders.

A file imports another if a `use` item or a path in its code names something that the other defines. Re-exports are
followed to the defining file. `mod x;`, comments and `#[cfg(test)]` code are no imports, and nor is a `pub use` of a
name that the file's own code never mentions. Method calls are not traced, since that would take type inference.

Two rules hold:
  - No circle of files has files from more than one folder.
  - Among the folders and loose files that lie side by side, no circle has a folder in it.
"""

import argparse
import os
import re
import sys
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

TOKEN = re.compile(
    r"""//[^\n]* | /\*
    | [bc]?r(?P<hashes>\#*)".*?"(?P=hashes) | [bc]?"(?:\\.|[^"\\])*"
    | b?'(?:\\.[^']*|[^'\\])' | '\w+
    | (?:r\#)?\w+ | :: | \.\.=? | \S""",
    re.VERBOSE | re.DOTALL,
)
COMMENT_MARK = re.compile(r"/\*|\*/")
DEFINING = {"const", "enum", "fn", "static", "struct", "trait", "type", "union"}
ITEM_WORDS = DEFINING | {"async", "extern", "impl", "let", "macro_rules", "mod", "unsafe", "use"}

Segments = tuple[str, ...]


@dataclass
class Token:
    """A word or a mark. An opening bracket holds all up to its partner."""

    text: str
    line: int
    inner: list["Token"] = field(default_factory=list)


def tokenize(source: str) -> list[Token]:
    open_groups: list[list[Token]] = [[]]
    position = 0
    line = 1
    while found := TOKEN.search(source, position):
        text = found[0]
        end = comment_end(source, found.start()) if text == "/*" else found.end()
        line += source.count("\n", position, end)
        position = end
        if text in (")", "]", "}"):
            open_groups.pop()
        elif not text.startswith(("//", "/*")):
            token = Token(text.removeprefix("r#"), line)
            open_groups[-1].append(token)
            if text in ("(", "[", "{"):
                open_groups.append(token.inner)
    return open_groups[0]


def comment_end(source: str, start: int) -> int:
    depth = 0
    for mark in COMMENT_MARK.finditer(source, start):
        depth += 1 if mark[0] == "/*" else -1
        if depth == 0:
            return mark.end()
    return len(source)


def text_at(tokens: list[Token], place: int) -> str:
    return tokens[place].text if 0 <= place < len(tokens) else ""


def needs_test(condition: list[Token]) -> bool:
    """Whether `cfg(...)` or `all(...)` holds only in tests."""
    if text_at(condition, 0) not in ("cfg", "all") or text_at(condition, 1) != "(":
        return False
    parts = condition[1].inner
    return any(part.text == "test" or needs_test(parts[place:]) for place, part in enumerate(parts))


def without_tests(tokens: list[Token]) -> list[Token]:
    kept = []
    place = 0
    while place < len(tokens):
        token = tokens[place]
        following = [text_at(tokens, place + 1), text_at(tokens, place + 2)]
        if token.text == "#" and following == ["!", "["] and needs_test(tokens[place + 2].inner):
            return []
        if token.text == "#" and following[0] == "[" and needs_test(tokens[place + 1].inner):
            place = item_end(tokens, place + 2)
        else:
            kept.append(Token(token.text, token.line, without_tests(token.inner)))
            place += 1
    return kept


def item_end(tokens: list[Token], start: int) -> int:
    """The place after an item, a statement, a field or a match arm."""
    is_item = False
    for place in range(start, len(tokens)):
        text = tokens[place].text
        is_item |= text in ITEM_WORDS
        if text in (";", "{") or (text == "," and not is_item):
            return place + 1
    return len(tokens)


def use_leaves(tokens: list[Token], prefix: Segments = ()) -> Iterator[tuple[str, Segments, int]]:
    """The name, path and line of each thing that a `use` tree brings in. A glob's name is `*`."""
    branches: list[list[Token]] = [[]]
    for token in tokens:
        if token.text == ",":
            branches.append([])
        else:
            branches[-1].append(token)
    for branch in filter(None, branches):
        words = [token.text for token in branch if token.text != "::"]
        if words[-1] == "{":
            yield from use_leaves(branch[-1].inner, (*prefix, *words[:-1]))
            continue
        is_renamed = "as" in words
        path = (*prefix, *(words[:-2] if is_renamed else words))
        if path[-1] == "*":
            yield "*", path[:-1], branch[0].line
            continue
        if path[-1] == "self" and len(path) > 1:
            path = path[:-1]
        yield words[-1] if is_renamed else path[-1], path, branch[0].line


@dataclass(eq=False)
class Module:
    file: Path
    # Where the files of its child modules lie.
    folder: Path
    parent: "Module | None"
    children: dict[str, "Module"] = field(default_factory=dict)
    defined: set[str] = field(default_factory=set)
    macros: set[str] = field(default_factory=set)
    # The paths that `use` binds to each name, and to `*`.
    bound: dict[str, list[Segments]] = field(default_factory=dict)
    # Each path that may be an import, with its first line.
    mentions: dict[Segments, int] = field(default_factory=dict)

    def root(self) -> "Module":
        return self.parent.root() if self.parent else self

    def family(self) -> Iterator["Module"]:
        yield self
        for child in self.children.values():
            yield from child.family()

    def read(self) -> "Module":
        self.scan(without_tests(tokenize(self.file.read_text(encoding="utf-8"))), is_top=True)
        return self

    def scan(self, tokens: list[Token], is_top: bool) -> None:
        place = 0
        is_public = False
        given_path = None
        while place < len(tokens):
            token = tokens[place]
            following = text_at(tokens, place + 1)
            if token.text == "pub":
                is_public = True
                place += 2 if following == "(" and is_restriction(tokens[place + 1]) else 1
                continue
            if token.text == "use" and following != "<":
                end = next(end for end in range(place, len(tokens) + 1) if text_at(tokens, end) in (";", ""))
                self.bind(tokens[place + 1 : end], is_public)
                place = end
            elif token.text == "mod" and text_at(tokens, place + 2) in (";", "{"):
                self.declare(following, tokens[place + 2], given_path)
                given_path = None
                place += 3
            elif token.text == "macro_rules" and following == "!":
                self.macros.add(text_at(tokens, place + 2))
                place += 3
            elif token.text.isidentifier():
                if is_top and token.text in DEFINING:
                    self.defined.add(following)
                place = self.note_path(tokens, place)
            else:
                if token.text == "[" and [part.text for part in token.inner[:2]] == ["path", "="]:
                    given_path = token.inner[2].text.strip('"')
                self.scan(token.inner, is_top=False)
                place += 1
            is_public = False

    def bind(self, tree: list[Token], is_public: bool) -> None:
        for name, path, line in use_leaves(tree):
            self.bound.setdefault(name, []).append(path)
            if not is_public:
                self.mentions.setdefault((*path, "*") if name == "*" else path, line)

    def declare(self, name: str, body: Token, given_path: str | None) -> None:
        folder = self.folder / name
        if body.text == "{":
            self.children[name] = Module(self.file, folder, self)
            self.children[name].scan(body.inner, is_top=True)
            return
        if given_path:
            file = Path(os.path.normpath(self.file.parent / given_path))
            folder = file.parent
        else:
            file = folder / "mod.rs" if (folder / "mod.rs").exists() else folder.with_suffix(".rs")
        self.children[name] = Module(file, folder, self).read()

    def note_path(self, tokens: list[Token], start: int) -> int:
        """Notes the path that starts here, and returns the place after it."""
        end = start + 1
        while text_at(tokens, end) == "::" and text_at(tokens, end + 1).isidentifier():
            end += 2
        path = tuple(token.text for token in tokens[start:end:2])
        is_member = text_at(tokens, start - 1) in (".", "::", "fn", "let")
        is_label = len(path) == 1 and text_at(tokens, end) == ":"
        if not is_member and not is_label:
            is_macro = len(path) == 1 and text_at(tokens, end) == "!" and text_at(tokens, end + 1) in ("(", "[", "{")
            self.mentions.setdefault((f"{path[0]}!",) if is_macro else path, tokens[start].line)
        return end


def is_restriction(group: Token) -> bool:
    """Tells `pub(crate)` from a tuple field's `pub (A, B)`."""
    return len(group.inner) == 1 or text_at(group.inner, 0) == "in"


# A module, or the file that defines any other item.
Target = Module | Path
Trail = frozenset[tuple[Module, str]]


def look_up(module: Module, name: str, trail: Trail) -> list[Target]:
    """All that a name stands for in a module. `trail` holds the look-ups under way, as globs may form circles."""
    found: list[Target] = [module.children[name]] if name in module.children else []
    if name in module.defined or name in module.macros:
        found.append(module.file)
    if (module, name) in trail:
        return found
    trail |= {(module, name)}
    for path in module.bound.get(name, []):
        found += resolve(module, path, trail)
    if found or name in module.bound or (module, "*") in trail:
        return found
    for path in module.bound.get("*", []):
        for source in resolve(module, path, trail | {(module, "*")}):
            found += look_up(source, name, trail) if isinstance(source, Module) else []
    return found


def macro_files(module: Module, name: str) -> list[Target]:
    return [other.file for other in module.root().family() if name in other.macros]


def resolve(module: Module, path: Segments, trail: Trail = frozenset()) -> list[Target]:
    """What a path names. A path into another crate names nothing."""
    if path[0].endswith("!"):
        name = path[0].removesuffix("!")
        files: list[Target] = [target for target in look_up(module, name, trail) if isinstance(target, Path)]
        return files or macro_files(module, name)
    current = module
    for place, name in enumerate(path):
        found: list[Target]
        if name in ("crate", "self", "super"):
            found = [{"crate": current.root(), "self": current, "super": current.parent or current}[name]]
        elif name == "*":
            found = [current.file]
        else:
            found = look_up(current, name, trail)
        if not found and place > 0 and name not in current.bound:
            # An exported macro, or an item that a macro defines.
            found = macro_files(current, name) or [current.file]
        inner = next((target for target in found if isinstance(target, Module)), None)
        if place == len(path) - 1:
            return found
        if inner is None:
            # Only a type has members, so in `rand::random` the first word is no function of ours.
            return found if name[0].isupper() else []
        current = inner
    return []


@dataclass(frozen=True)
class Import:
    source: Path
    target: Path
    line: int
    name: str


# For each file or folder, one import that leads to each other one.
Graph = dict[Path, dict[Path, Import]]


def imports(root: Module) -> Iterator[Import]:
    for module in root.family():
        for path, line in module.mentions.items():
            for target in resolve(module, path):
                if isinstance(target, Path) and target != module.file:
                    yield Import(module.file, target, line, "::".join(path))


def routes(graph: Graph, start: Path) -> dict[Path, list[Import]]:
    """A shortest route to all that can be reached."""
    found: dict[Path, list[Import]] = {start: []}
    waiting = deque([start])
    while waiting:
        node = waiting.popleft()
        for other, step in graph.get(node, {}).items():
            if other not in found:
                found[other] = [*found[node], step]
                waiting.append(other)
    return found


def circles(graph: Graph, crosses: Callable[[Path, Path], bool]) -> Iterator[tuple[frozenset[Path], list[Import]]]:
    """Each strongly connected component that has a crossing edge, with its shortest circle through one."""
    reach = {node: routes(graph, node) for node in graph}
    shortest: dict[frozenset[Path], list[Import]] = {}
    for node, steps in graph.items():
        component = frozenset(other for other in reach[node] if node in reach.get(other, {}))
        for other, step in steps.items():
            if other in component and crosses(node, other):
                circle = [step, *reach[other][node]]
                shortest[component] = min(shortest.get(component, circle), circle, key=len)
    yield from shortest.items()


def faults(crate: Path) -> Iterator[str]:
    root = Module(crate, crate.parent, None).read()
    # `a.rs` stands for `a/mod.rs` if its children are in `a/`.
    place = {module.file: module.file for module in root.family()}
    for module in root.family():
        if module.folder == module.file.with_suffix("") and module.folder.is_dir():
            place[module.file] = module.folder / "mod.rs"
    files: Graph = {}
    siblings: Graph = {}
    for step in imports(root):
        source = place[step.source]
        target = place[step.target]
        files.setdefault(source, {}).setdefault(target, step)
        depth = len(Path(os.path.commonpath([source, target])).parts) + 1
        siblings.setdefault(Path(*source.parts[:depth]), {}).setdefault(Path(*target.parts[:depth]), step)

    shown = set()
    for component, circle in circles(files, lambda source, target: source.parent != target.parent):
        shown.add(frozenset(circle))
        folders = {file.parent for file in component}
        yield describe(f"{len(component)} files in {len(folders)} folders import each other", circle)
    for component, circle in circles(siblings, lambda source, target: source.is_dir() or target.is_dir()):
        if frozenset(circle) not in shown:
            names = ", ".join(sorted(node.name + "/" * node.is_dir() for node in component))
            yield describe(f"in {min(component).parent}, these import each other: {names}", circle)


def describe(fault: str, circle: list[Import]) -> str:
    steps = [f"  {step.source}:{step.line} imports {step.target} ({step.name})" for step in circle]
    return "\n".join([f"error: {fault}. A shortest circle:", *steps])


def crates(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if name != "target" and not name.startswith("."))
        yield from (Path(parent, name) for name in ("lib.rs", "main.rs") if name in files)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path, help="where to look for crates [default: the whole project]")
    parser.add_argument("--list", action="store_true", help="print every import, and judge nothing")
    arguments = parser.parse_args()
    folders = arguments.folders or [Path(os.path.relpath(Path(__file__).resolve().parents[1]))]
    found = [crate for folder in folders for crate in crates(folder)]
    if not found:
        parser.error("found no lib.rs or main.rs")
    try:
        if arguments.list:
            for crate in found:
                for step in imports(Module(crate, crate.parent, None).read()):
                    print(f"{step.source}:{step.line} {step.target} {step.name}")
            return
        reports = [fault for crate in found for fault in faults(crate)]
    except FileNotFoundError as error:
        parser.error(f"a `mod` item names {error.filename}, which is missing")
    print("\n\n".join(reports) or f"No circle of imports crosses a folder's border in {len(found)} crates.")
    sys.exit(bool(reports))


if __name__ == "__main__":
    main()
