"""The check that no circle of imports crosses a folder's border, on small crates."""

import subprocess
import sys

import pytest
from conftest import ROOT

# `low/` is used by `high/`. Each case adds code to low/part.rs.
LAYERS = {
    "lib.rs": "mod high; mod low; pub use high::{Top, Top as Renamed}; pub use high::deep::*;",
    "high/mod.rs": "mod top; pub mod deep; pub use self::top::{Top, top};",
    "high/top.rs": "use crate::low::Part; pub struct Top(Part); pub fn top() {}",
    "high/deep.rs": "pub struct Deep(super::Top); #[macro_export] macro_rules! deep { () => {} }",
    "low/mod.rs": "mod part; pub use part::Part;",
    "low/part.rs": "pub struct Part;\n",
}


def check(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    ran = subprocess.run([sys.executable, ROOT / ".ci/imports.py", "."], cwd=folder, capture_output=True, text=True)
    assert not ran.stderr
    assert ran.returncode == ("error" in ran.stdout)
    return ran.stdout if ran.returncode else ""


def with_low(code):
    return LAYERS | {"low/part.rs": LAYERS["low/part.rs"] + code}


def test_a_planted_circle_is_printed_with_its_lines(tmp_path):
    assert check(tmp_path, LAYERS) == ""
    assert check(tmp_path, with_low("/* two\nlines */ use crate::Top;")).splitlines() == [
        "error: 2 files in 2 folders import each other. A shortest circle:",
        "  high/top.rs:1 imports low/part.rs (crate::low::Part)",
        "  low/part.rs:3 imports high/top.rs (crate::Top)",
    ]


@pytest.mark.parametrize(
    "code",
    [
        "use crate::high::Top;",
        "use crate::Renamed as _;",
        "use crate::Deep;",
        "use super::super::high::top;",
        "use crate::{low::{self}, high::{deep::{Deep}}};",
        "use crate::high::{self as other}; fn f(_: other::Top) {}",
        "use crate::*; fn f(_: Top) {}",
        "use crate::high::deep::*;",
        "fn f() { crate::Top::new(); }",
        "fn f() { use crate::high::top; }",
        "fn f() { let _ = 0..crate::high::top(); }",
        "fn f() { crate::deep!(); }",
        "fn f() { deep!(); }",
        "macro_rules! m { () => { $crate::Top } }",
        "mod inner { use super::super::super::Top; }",
        "pub use crate::Top; fn f(_: Top) {}",
        "#[arg(value_parser = crate::high::top)] struct Flag;",
        "#[cfg(not(test))] use crate::Top;",
        '#[cfg(any(test, feature = "x"))] use crate::Top;',
        "#[cfg(test)] fn f<A, B>() {} use crate::Top;",
        "struct S { #[cfg(test)] a: u8, b: crate::Top }",
        "fn f<'a>(_: &'a str) -> [char; 2] { ['\"', '\\''] } use crate::Top; const S: &str = \"\";",
        'const S: &str = "// {"; use crate::Top;',
    ],
)
def test_every_form_of_import_counts(tmp_path, code):
    assert "low/part.rs:2 imports high/" in check(tmp_path, with_low(code))


@pytest.mark.parametrize(
    "code",
    [
        "// use crate::Top;",
        "/// [`crate::Top`]\nfn f() {}",
        "/* /* nested */ use crate::Top; */",
        'const S: &str = "\\" crate::Top";',
        'const S: &str = r#"" crate::Top"#;',
        "#[cfg(test)] use crate::{Top, Deep};",
        "#[cfg(test)] mod tests { use crate::Top; }",
        "#[cfg(test)] mod in_a_file;",
        "#[cfg(all(unix, test))] #[inline] pub fn f<A, B>(_: crate::Top) {}",
        "pub use crate::Top;",
        "pub(in crate::low) fn f() {}",
        "use other_crate::high::Top;",
        "use crate::*; struct Top; fn f(_: Top) {}",
    ],
)
def test_what_is_no_import_does_not_count(tmp_path, code):
    assert check(tmp_path, with_low(code)) == ""


def test_a_circle_within_one_folder_is_allowed(tmp_path):
    files = {"main.rs": "mod a;", "a.rs": "mod b; pub struct A(b::B);", "a/b.rs": "pub struct B(Box<super::A>);"}
    assert check(tmp_path, files) == ""


def test_folders_may_not_import_each_other_through_different_files(tmp_path):
    files = {
        "lib.rs": "mod a; mod b; mod loose;",
        "a/mod.rs": "pub mod user; pub struct A;",
        "a/user.rs": "use crate::b::B;",
        "b/mod.rs": "pub mod user; pub struct B;",
        "b/user.rs": "use crate::loose::Loose;",
        "loose.rs": "pub struct Loose;",
    }
    assert check(tmp_path, files) == ""
    report = check(tmp_path, files | {"loose.rs": "pub struct Loose(crate::a::A);"})
    assert "these import each other: a/, b/, loose.rs" in report and report.count(" imports ") == 3


def test_a_folder_and_its_subfolder_may_not_import_each_other(tmp_path):
    files = {
        "crates/cli/src/main.rs": "mod a;",
        "crates/cli/src/a/mod.rs": "mod b; pub struct A(b::B);",
        "crates/cli/src/a/b/mod.rs": "pub struct B(Box<super::A>);",
    }
    assert "2 files in 2 folders" in check(tmp_path, files)
