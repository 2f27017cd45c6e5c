"""The site. Its sources are the repository's own pages: ``sphinx-build -W -c docs . build/site``."""

import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import cvx_invariance

ROOT = Path(__file__).parent.parent
CONTENTS = {
    "Start": ["docs/tutorial"],
    "The modelling layer": [
        f"docs/{page}" for page in ("guide", "noise", "sets", "tubes", "plants", "formulations", "combinations")
    ],
    "Logs and running": ["docs/design", "docs/doubts", "docs/running", "docs/files"],
    "Examples": ["docs/gallery", "notebooks/*"],
    "How it works": ["docs/mathematics", "docs/guarantees", "docs/benchmarks", "docs/comparison"],
    "Look-up": ["docs/questions", "docs/reference", "docs/glossary", "docs/limits", "CHANGELOG"],
    "The code": ["docs/architecture", "docs/contributing"],
}

project, release, copyright = "cvx_invariance", cvx_invariance.__version__, "the cvx_invariance contributors"
root_doc, include_patterns = "README", ["README.md", "CHANGELOG.md", "docs/*.md", "notebooks/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"{project} {release}"
html_static_path, html_css_files = ["site.css"], ["site.css"]
exclude_patterns, smartquotes = [".*", "build"], False
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode, nb_merge_streams = "off", True  # the tests run the notebooks
default_role, add_module_names, toc_object_entries_show_parents = "code", False, "hide"
autodoc_default_options = {"members": True}
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_use_param, napoleon_use_rtype = False, False  # shapes are no types to link to
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_google_docstring = False  # a second parser would undo `keep_summary_whole`
highlight_language = "none"  # a docstring's formulas are not Python


def gallery(page):
    """A section for each script that the page lists: its text, what it prints, and what it draws."""
    folder = ROOT / "build/gallery"
    folder.mkdir(parents=True, exist_ok=True)
    for script in (ROOT / path for path in re.findall(r"gallery/[a-z]\w*\.py(?=\))", page)):
        printed = subprocess.run([sys.executable, script], cwd=folder, check=True, stdout=subprocess.PIPE, text=True)
        yield f"## {script.name}\n\n```{{literalinclude}} /gallery/{script.name}\n:language: python\n```"
        yield textwrap.indent(printed.stdout, "    ")
        yield f"![The sets that {script.name} draws](/build/gallery/{script.stem}.png)"


def add_what_only_the_site_has(app, name, source):
    """Keep directives out of the pages, which are also read in the repository."""
    if name == root_doc:
        for caption, pages in CONTENTS.items():
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *pages, "```\n"])
    if name == "docs/gallery":
        source[0] += "\n" + "\n\n".join(gallery(source[0]))


def keep_summary_whole(app, what, name, member, options, lines):
    """Napoleon reads a property's first line as ``type: text``. An empty type keeps a summary with a colon whole."""
    if what == "property" and lines:
        lines[0] = f": {lines[0]}"


def add_index(app, failure):
    """Serve the README as the front page."""
    if failure is None and app.builder.name == "html":
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    """Sphinx's hook."""
    app.connect("source-read", add_what_only_the_site_has)
    app.connect("autodoc-process-docstring", keep_summary_whole, priority=400)  # before napoleon
    app.connect("build-finished", add_index)
