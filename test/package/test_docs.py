"""The manual names only files, code and headings that exist."""

import ast
import re
from collections import defaultdict
from functools import cache

import pytest
from package.checkout import ROOT

PACKAGE = ROOT / "gangue_sorting"
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
SOURCE_FOLDERS = {"benchmarks", "config", "docs", "examples", "test", "tools", "urdf"}


@cache
def definitions():
    """Each class's own members; under "", the modules' functions."""
    found = defaultdict(set)
    for file in PACKAGE.rglob("*.py"):
        module = ast.parse(file.read_text(encoding="utf-8"))
        classes = [node for node in module.body if isinstance(node, ast.ClassDef)]
        for name, body in [("", module.body), *((each.name, each.body) for each in classes)]:
            for node in body:
                if isinstance(node, ast.FunctionDef):
                    found[name].add(node.name)
                elif isinstance(node, ast.AnnAssign):
                    found[name].add(ast.unparse(node.target))
    return found


def missing_names(text):
    members = re.findall(r"`([A-Z][a-z]\w*)\.(\w+)`", text)
    functions = [("", name) for name in re.findall(r"`(\w+)\(\)`", text)]
    return [
        (owner, name) for owner, name in members + functions if name not in definitions()[owner]
    ]


def missing_paths(text):
    text = re.sub(r"```.*?```", "", text, flags=re.S)  # an example may make a new file
    folders = SOURCE_FOLDERS | {each.name for each in PACKAGE.iterdir()}
    folders.remove("runs")  # also where a run's output goes
    return [
        path
        for path in re.findall(r"(?<=[\s`])[\w-]+/[\w./-]*(?<!\.)", text)
        if path.endswith(".py") or path.split("/")[0] in folders
        if not ((ROOT / path).exists() or (PACKAGE / path).exists())
    ]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), flags=re.M)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def broken_links(text, page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", text):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    return broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_names_only_what_exists(page):
    text = page.read_text(encoding="utf-8")
    assert missing_names(text) + missing_paths(text) + broken_links(text, page) == []


def test_each_kind_of_stale_reference_is_found():
    names = "`Allocator.step`, `Allocator.gone`, `Gone.step`, `broken_rule()`, `gone()`"
    assert missing_names(names) == [("Allocator", "gone"), ("Gone", "step"), ("", "gone")]
    paths = "`control/axis.py`, `gone/arm.py`, `sim/gone/`, config/gone.yaml, 1 m/s, runs/first"
    assert missing_paths(paths) == ["gone/arm.py", "sim/gone/", "config/gone.yaml"]
    links = "[a](docs/ros.md#nodes) [b](docs/ros.md#gone) [c](gone.md) [d](#gone)"
    assert broken_links(links, ROOT / "README.md") == ["docs/ros.md#gone", "gone.md", "#gone"]
