"""What the site adds to the plain pages: whole docstrings, the examples' code, and local search."""

import json
import posixpath
import re
from pathlib import Path

from api_page import TOPICS, Entry, entries, fields
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
LINK = re.compile(r"(?<!!)\[([^\]\n]+)\]\(([\w./-]+)(?:#[\w-]*)?\)")
# A browser starts no worker from a page that is opened as a file, but does from a blob.
SEARCH_FROM_FILES = """\
if (location.protocol === "file:") {
  const blob = URL.createObjectURL(new Blob([%s], {type: "text/javascript"}));
  window.Worker = class extends Worker { constructor() { super(blob); } };
}
"""


def _topic_page(topic: str) -> str:
    return f"reference/api/{re.sub('[^a-z]+', '-', topic.lower())}.md"


def _directive(entry: Entry) -> str:
    options = {"members": list(entry.members()), "merge_init_into_class": entry.is_called}
    if not callable(entry.item):
        options["show_if_no_docstring"] = True
    elif hasattr(entry.item, "__members__"):
        options["members"] = fields(entry.item)
    if not entry.path.startswith("controllers."):
        options["heading"] = entry.path
    return f"::: {entry.home}\n    options: {json.dumps(options)}\n"


def on_config(config):
    reference = next(part["Reference"] for part in config.nav if "Reference" in part)
    reference.append({"Docstrings": [{topic: _topic_page(topic)} for topic in TOPICS]})


def on_files(files, config):
    for topic in TOPICS:
        content = "\n".join([f"# {topic}\n", *map(_directive, entries(topic))])
        files.append(File.generated(config, _topic_page(topic), content=content))
    for script in (ROOT / "examples").glob("*.py"):
        content = f"# examples/{script.name}\n\n```python\n{script.read_text('utf-8')}```\n"
        files.append(File.generated(config, f"examples/{script.stem}.md", content=content))


def on_page_markdown(markdown, page, **_):
    folder = posixpath.dirname(page.file.src_uri)

    def within_the_site(link):
        """A file of the repository that is not in the site loses its link, if it exists."""
        words, path = link.groups()
        target = posixpath.normpath(posixpath.join("docs", folder, path))
        if target.startswith("docs/") or not (ROOT / target).exists():
            return link[0]
        if target.startswith("examples/") and target.endswith(".py"):
            return f"[{words}]({posixpath.relpath(target[:-3] + '.md', folder or '.')})"
        return words

    if page.file.src_uri == "reference/api.md":
        for topic in TOPICS:
            link = f"[The whole docstrings]({posixpath.relpath(_topic_page(topic), folder)})\n"
            markdown = markdown.replace(f"## {topic}\n", f"## {topic}\n\n{link}")
    return LINK.sub(within_the_site, markdown)


def on_page_content(html, page, **_):
    if not page.file.src_uri.startswith("reference/api/"):
        return html
    return re.sub(r"docs/([\w/-]+)\.md", r'<a href="../../\1.html">\1</a>', html)


@event_priority(-100)  # after the search plugin has written its index
def on_post_build(config):
    """Material's plugin `offline` does this with a script from another host."""
    site = Path(config.site_dir)
    index = (site / "search/search_index.json").read_text("utf-8")
    (site / "search/search_index.js").write_text(f"var __index = {index}", "utf-8")
    (worker,) = site.glob("assets/javascripts/workers/search.*.js")
    script = SEARCH_FROM_FILES % json.dumps(worker.read_text("utf-8"))
    (site / config.extra["polyfills"][0]).write_text(script, "utf-8")
