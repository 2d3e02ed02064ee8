"""MkDocs hooks. They make pages from the README, the notebooks and the docstrings, and check the built site."""

import json
import logging
import re
from html.parser import HTMLParser
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
# The modules whose `__all__` is public.
MODULES = {"metasweep.pipeline": "api/pipeline.md", "metasweep.solver": "api/solver.md"}
FLOWS = ("metasweep.flows.job.run_job", "metasweep.flows.service.flow.run_folder")

log = logging.getLogger("mkdocs.hooks")


def readme():
    return (ROOT / "README.md").read_text(encoding="utf-8")


def notebook_page(path):
    """Return the name of the page that shows a notebook."""
    return str(path).removesuffix(".ipynb") + "-notebook.md"


def on_config(config):
    """Take the navigation from the README's table of pages."""
    rows = re.findall(r"^\| *\[([^]]+)\]\(docs/([^)#]+)\)", readme(), re.M)
    pages = {notebook_page(path) if path.endswith(".ipynb") else path: title for title, path in rows}
    for path in sorted((ROOT / "docs").glob("*.ipynb")):
        pages.setdefault(notebook_page(path.name), "Notebook")
    reference = [{module: path} for module, path in MODULES.items()] + [{"Prefect flows": "api/flows.md"}]
    config.nav = [
        {"Start": "index.md"},
        *({title: path} for path, title in pages.items()),
        {"API reference": reference},
    ]


def on_files(files, config):
    pages = {"index.md": readme().replace("](docs/", "](")}
    pages |= {notebook_page(path.name): notebook_text(path) for path in (ROOT / "docs").glob("*.ipynb")}
    package = griffe.load("metasweep", search_paths=[ROOT / "build" / "namespace"])
    pages |= {path: reference_text(package[module.removeprefix("metasweep.")]) for module, path in MODULES.items()}
    pages["api/flows.md"] = "# Prefect flows\n\n" + "\n\n".join(
        f"::: {flow}\n    options:\n      show_root_full_path: true" for flow in FLOWS
    )
    pages["wide.css"] = ".md-grid { max-width: 76rem; }\n"  # so that code of 120 columns fits
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))


def on_page_markdown(markdown, **_):
    """Point links to the README at the front page."""
    return markdown.replace("](../README.md", "](index.md")


def notebook_text(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    parts = [("```python\n{}\n```" if c["cell_type"] == "code" else "{}").format("".join(c["source"])) for c in cells]
    return "\n\n".join([*parts, f"[Download this notebook]({path.name}) to run it in Jupyter."])


def reference_text(module):
    """List a module's public names, and then the project's classes that its functions return."""
    names = sorted(map(str, module.exports), key=str.lower)
    public = {module[name].canonical_path for name in names}
    returned = set()
    for name in names:
        annotation = module[name].returns if module[name].is_function else None
        if isinstance(annotation, griffe.Expr):
            returned |= {part.canonical_path for part in annotation.iterate() if isinstance(part, griffe.ExprName)}
    classes = [path for path in sorted(returned - public) if path.startswith("metasweep.")]

    parts = [f"# {module.path}", module.docstring.value, *(f"::: {module.path}.{name}" for name in names)]
    if classes:
        parts += ["## Returned objects", "The functions above return these. Do not import or construct them."]
        parts += [f"::: {path}\n    options:\n      heading_level: 3" for path in classes]
    return "\n\n".join(parts)


class LoadedAddresses(HTMLParser):
    """Collects the addresses that a page loads without a click."""

    def __init__(self):
        super().__init__()
        self.found = []

    def handle_starttag(self, tag, attributes):
        self.found += [value for name, value in attributes if name == "src" or (name == "href" and tag != "a")]


def on_post_build(config):
    """Warn, which fails a strict build, of anything that a page or a style sheet loads from another host."""
    for path in Path(config.site_dir).rglob("*"):
        if path.suffix == ".html":
            parser = LoadedAddresses()
            parser.feed(path.read_text(encoding="utf-8"))
            addresses = parser.found
        elif path.suffix == ".css":
            addresses = re.findall(r"""(?:url\(|@import\s+)["']?([^"')\s]+)""", path.read_text(encoding="utf-8"))
        else:
            continue
        for address in addresses:
            if re.match(r"(https?:)?//", address or ""):
                log.warning(f"{path.name} loads {address} from another host")
