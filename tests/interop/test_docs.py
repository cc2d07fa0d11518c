"""Runs the code blocks of the manual's pages, each page in a folder of its own."""

import re
import sys

import pytest
from conftest import ROOT

INTERPRETERS = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"], "r": ["Rscript", "-e"]}
BLOCK = re.compile(r"^```(sh|python|r)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [page for page in sorted((ROOT / "docs").rglob("*.md")) if BLOCK.search(page.read_text())]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(folder, page):
    for language, code in BLOCK.findall(page.read_text()):
        folder.run(*INTERPRETERS[language], code)
