"""The manual's links, the source's references to it, and the places of its tables."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("benchmarks/*.md")]
SOURCE_FOLDERS = ("sbm_ros", "benchmarks", "config", "examples", "launch", "msg", "tools")
SOURCE_SUFFIXES = (".py", ".yaml", ".xml", ".msg")


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_and_anchor_resolves(page):
    links = re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))
    assert not [link for link in links if not resolves(page, link)]


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)\)", prose(ROOT / "README.md")))
    assert linked == {page.name for page in ROOT.glob("docs/*.md")}


def test_the_source_names_only_pages_that_exist():
    files = [path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*")]
    files = [path for path in files if path.suffix in SOURCE_SUFFIXES]
    missing = [
        f"{path.relative_to(ROOT)}: {name}"
        for path in [*files, ROOT / "Makefile", ROOT / "package.xml"]
        for name in re.findall(r"\b(?:docs|benchmarks)/[\w-]+\.md", path.read_text("utf-8"))
        if not (ROOT / name).exists()
    ]
    assert not missing


def test_every_table_that_a_benchmark_names_has_its_place():
    """A missing one would show only at the end of a long run."""
    wanted = []
    for path in ROOT.glob("benchmarks/*.py"):
        source = path.read_text(encoding="utf-8")
        own_page = re.search(r'^PAGE = "(.*)"', source, re.MULTILINE)
        for given, name in re.findall(r'write_(?:table|block)\(\s*(\w+),\s*"(\w+)"', source):
            page = own_page[1] if given == "PAGE" and own_page else "figures.md"
            wanted.append(("README.md" if given == "README" else f"docs/{page}", name))
    assert wanted
    assert not [
        (page, name)
        for page, name in wanted
        if (ROOT / page).read_text(encoding="utf-8").count(f"<!-- table:{name} -->") != 1
    ]
