"""Each work that the source cites by author and year has an entry in docs/references.md."""

import re
import unicodedata

from tests.support import ROOT

# The last name before the year, as in "Genz (1992)", "(Rice, 1944)" or "Uribe and others 2021".
CITATION = re.compile(r"([A-Z][a-z]+)(?:'s| and others| et al\.)?,? \(?((?:19|20)\d\d)[ab]?[),;:]")


def plain(path):
    """The text on one line, without accents or the margins of comments."""
    text = unicodedata.normalize("NFKD", path.read_text(encoding="utf-8")).encode("ascii", "ignore").decode()
    return re.sub(r"\s*\n\s*[#*]?\s*", " ", text)


def test_every_citation_has_an_entry():
    entries = re.findall(r" - (.*?) \((\d{4})[ab]?\)", plain(ROOT / "docs/references.md"))
    listed = {(name, year) for authors, year in entries for name in re.findall(r"\w+", authors)}
    sources = [*(ROOT / "reliakern").rglob("*.py"), *(ROOT / "csrc").rglob("*.[ch]"), *(ROOT / "csrc").rglob("*.py")]
    cited = {(citation, path.name) for path in sources for citation in CITATION.findall(plain(path))}
    assert cited and sorted(each for each in cited if each[0] not in listed) == []
