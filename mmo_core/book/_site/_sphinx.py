"""The book's Sphinx extension: styles, scripts where they are needed, and links in a partial build."""

import re
import shutil
import sys
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import quote

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

from mmo_core.book._site._api import ApiReference

_STYLE_SHEET = Path(__file__).with_name("mmo.css")
_CODE_SWITCH = Path(__file__).with_name("code_switch.js")
# These do not say so, but keep nothing from one page to the next while the pages are read.
_SAFE_IN_PARALLEL = {"sphinx-mathjax-offline", "sphinx_jupyterbook_latex", "sphinx_multitoc_numbering"}


def _configure(app: Sphinx, config: Config) -> None:
    config.html_static_path = [*config.html_static_path, str(_STYLE_SHEET), str(_CODE_SWITCH)]
    if config.mmo_partial:
        missing = ["myst.xref_missing", "ref.doc", "ref.ref", "ref.eq", "ref.term", "ref.numref"]
        config.suppress_warnings = [*config.suppress_warnings, *missing]


def _share_out_pages(app: Sphinx, *_: Any) -> None:
    """Jupyter Book has no option for this. Sphinx would warn of an extension not known to allow it."""
    for name in _SAFE_IN_PARALLEL & app.extensions.keys():
        app.extensions[name].parallel_read_safe = True
    if all(each.parallel_read_safe and each.parallel_write_safe for each in app.extensions.values()):
        app.parallel = app.config.mmo_jobs


def _unlink_missing_pages(app: Sphinx, tree: nodes.document, document: str) -> None:
    """In a partial build, a link to a page that was left out stays as text."""
    if not app.config.mmo_partial:
        return
    targets = set()
    for link in list(tree.findall(nodes.reference)):
        if link.get("refid") and link["refid"] not in tree.ids and not link.get("internal"):
            targets.add(link["refid"])
            link.replace_self(nodes.inline("", "", *link.children))
    if targets:
        print(f"{document}: not in this build, so not linked: {', '.join(sorted(targets))}", file=sys.stderr)


def _keep_punctuation_with_maths(_app: Sphinx, tree: nodes.document, _document: str) -> None:
    """A browser may begin a line with the comma that follows a formula."""
    for formula in list(tree.findall(nodes.math)):
        siblings = formula.parent
        place = siblings.index(formula)
        after = siblings[place + 1] if place + 1 < len(siblings) else None
        if isinstance(after, nodes.Text) and after.startswith(tuple(".,;:?)")):
            siblings[place] = nodes.inline("", "", formula, nodes.Text(after[0]), classes=["mmo-unbroken"])
            siblings[place + 1] = nodes.Text(after[1:])


def _ask_for_mathjax(app: Sphinx, page: str, _template: str, context: dict[str, Any], _tree: Any) -> None:
    if "mmo-equation" in context.get("body", ""):  # Sphinx does not look for maths in a cell's HTML
        app.env.get_domain("math").data["has_equations"][page] = True


def _finish_page(app: Sphinx, page: str, _template: str, context: dict[str, Any], _tree: Any) -> None:
    if 'class="mmo-view3d"' in context.get("body", ""):
        target = Path(app.outdir, "_static", "plotly.min.js")
        if not target.exists():
            target.parent.mkdir(exist_ok=True)
            shutil.copyfile(str(resources.files("plotly") / "package_data" / target.name), target)
        app.add_js_file(target.name)
    buttons = context.get("header_buttons", [])
    if page in app.config.mmo_without_binder:
        buttons[:] = [button for button in buttons if button.get("label") != "launch-buttons"]
    for launch in (x for button in buttons for x in button.get("buttons", []) if "url" in x):
        # BinderHub takes a repository up to its first slash, so a GitLab project's path must be quoted.
        project = re.escape(app.config.mmo_repository.removeprefix("https://gitlab.com/"))
        address = rf"/v2/(?:git/https%3A//gitlab\.com|gl)/({project})(?=/)"
        launch["url"] = re.sub(address, lambda found: f"/v2/gl/{quote(found[1], safe='')}", launch["url"])


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_config_value("mmo_partial", False, "env")
    app.add_config_value("mmo_without_binder", [], "html")
    app.add_config_value("mmo_repository", "", "html")
    app.add_config_value("mmo_jobs", 1, "")
    app.add_css_file(_STYLE_SHEET.name)
    app.add_js_file(_CODE_SWITCH.name)
    app.add_directive("mmo-api", ApiReference)
    app.connect("config-inited", _configure)
    app.connect("env-before-read-docs", _share_out_pages)
    app.connect("doctree-resolved", _unlink_missing_pages)
    app.connect("doctree-resolved", _keep_punctuation_with_maths)
    app.connect("html-page-context", _ask_for_mathjax, priority=100)
    app.connect("html-page-context", _finish_page, priority=900)
    return {"parallel_read_safe": True}
