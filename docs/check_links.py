"""Check the links of the README and of the manual, as GitHub follows them.

Sphinx checks the links of the site, but never reads the README. Links to other sites are not
followed, so the check needs no network.
"""

import re
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

# A fenced block of code. A comment in it is no heading.
FENCED = re.compile(r"^ *(`{3,}).*?^ *\1", re.MULTILINE | re.DOTALL)
# Code and equations, in which brackets make no link.
LITERAL = re.compile(r"`[^`]*`|\$\$.*?\$\$|\$[^$\n]*\$", re.DOTALL)
# The address in [text](address), in "[label]: address", or in an HTML attribute.
ADDRESS = re.compile(r'(?:\]\(|^\[[^\]^]+\]: +|\b(?:src|href)=")([^\s)"]+)', re.MULTILINE)
HEADING = re.compile(r"^#+ +(.*?) *$", re.MULTILINE)


def prose(page: Path) -> str:
    """Return a page's text without its blocks of code."""
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page: Path) -> set[str]:
    """Return the anchor of each heading. A heading that repeats gets -1, -2 and so on."""
    found: set[str] = set()
    for heading in HEADING.findall(prose(page)):
        text = re.sub(r"\]\([^)]*\)", "", heading)
        first = re.sub(r"[^\w -]", "", text).lower().replace(" ", "-")
        anchor = first
        repeats = 0
        while anchor in found:
            repeats += 1
            anchor = f"{first}-{repeats}"
        found.add(anchor)
    return found


def broken_links(page: Path) -> list[str]:
    """Return each address on a page whose file or heading does not exist."""
    broken = []
    for address in ADDRESS.findall(LITERAL.sub("", prose(page))):
        parts = urlsplit(address)
        if parts.scheme or parts.netloc:
            continue
        target = page.parent / unquote(parts.path) if parts.path else page
        if not target.exists():
            broken.append(f"{address}: there is no such file")
        elif parts.fragment and target.suffix == ".md" and parts.fragment not in anchors(target):
            broken.append(f"{address}: there is no such heading")
    return broken


def main() -> int:
    """Print the broken links of all pages, and return 1 if there are any."""
    lines = [f"{page.relative_to(ROOT)}: {each}" for page in PAGES for each in broken_links(page)]
    for line in lines:
        print(line, file=sys.stderr)
    return 1 if lines else 0


if __name__ == "__main__":
    sys.exit(main())
