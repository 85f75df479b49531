"""Relative links and anchors in Markdown resolve, and so do the manual's paths in other files."""

import re

import pytest

from support.material import ROOT

FOLDERS = ["bench", "client", "deploy", "docs", "examples", "proto", "recipes", "server", "shared"]


def files(*patterns):
    on_top = (path for pattern in patterns for path in ROOT.glob(pattern))
    below = (path for x in FOLDERS for pattern in patterns for path in (ROOT / x).rglob(pattern))
    return sorted(path for path in (*on_top, *below) if "node_modules" not in path.parts)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    for target, anchor in re.findall(r'(?:\]\(|src=")([\w./-]*)#?([\w-]*)[)"]', prose(page)):
        yield (page.parent / target).resolve() if target else page, anchor


@pytest.mark.parametrize("page", files("*.md"), ids=lambda page: str(page.relative_to(ROOT)))
def test_the_links_lead_somewhere(page):
    broken = [
        f"{path}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not broken


def test_the_readme_links_to_every_page():
    linked = {path for path, _ in links(ROOT / "README.md")}
    assert not {page.resolve() for page in (ROOT / "docs").rglob("*.md")} - linked


def test_the_pages_that_comments_name_exist():
    for path in files("*.py", "*.proto", "*.toml", "*.yml", "*.yaml", "*.service", "Makefile"):
        for page in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text()):
            assert (ROOT / page).exists(), path
