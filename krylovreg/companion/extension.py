"""The book's Sphinx extension: the API reference, alt text for figures, and launch buttons."""

import base64
import enum
import hashlib
import importlib
import inspect
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.docutils import SphinxDirective

from krylovreg.companion import explorer, notebooks


class PublicNames(SphinxDirective):
    """``.. public-names:: module`` documents each name in the module's ``__all__``."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        module = importlib.import_module(self.arguments[0])
        lines = [f".. module:: {module.__name__}", ""]
        members = {name: getattr(module, name) for name in module.__all__}
        if not members:
            lines.append(f"``{module.__name__}`` has no public names in this release.")
        # Functions come first: they are what most readers look for.
        for name, member in sorted(members.items(), key=lambda pair: inspect.isclass(pair[1])):
            if isinstance(member, enum.EnumType):
                options = ["   :members:", "   :undoc-members:"]
                lines += [f".. autoclass:: {name}()", *options, ""]
            elif inspect.isclass(member):
                lines += [f".. autoclass:: {name}", "   :members:", ""]
            elif callable(member):
                lines += [f".. autofunction:: {name}", ""]
            elif not inspect.ismodule(member):
                lines += [f".. data:: {name}", ""]
        return self.parse_text_to_nodes("\n".join(lines))


def _escape_bars(app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list) -> None:
    """In a docstring |c| is an absolute value, not a substitution. Code is left as it is."""
    in_example = False
    for row, line in enumerate(lines):
        in_example = bool(line.strip()) and (in_example or line.lstrip().startswith(">>>"))
        if not in_example:
            lines[row] = re.sub(r"(`+[^`]*`+)|\|(\S[^|]*)\|", _escaped, line)


def _escaped(match: re.Match) -> str:
    return match[1] or rf"\|{match[2]}\|"


def _add_alt_text(app: Sphinx, doctree: nodes.document) -> None:
    """MyST-NB ignores an output's alt text, but names the image after a hash of its bytes."""
    path = Path(app.env.doc2path(app.env.docname))
    if path.suffix != ".ipynb":
        return
    texts = {
        hashlib.sha256(base64.b64decode(output.data["image/png"])).hexdigest(): output.metadata.alt
        for cell in notebooks.read(path).cells
        for output in cell.get("outputs", [])
        if "image/png" in output.get("data", {}) and "alt" in output.metadata
    }
    for image in doctree.findall(nodes.image):
        if text := texts.get(Path(image["uri"]).stem):
            image["alt"] = text


def _fill_explorers(app: Sphinx, doctree: nodes.document) -> None:
    """Move each explorer's data from its output's metadata into the page."""
    path = Path(app.env.doc2path(app.env.docname))
    if path.suffix != ".ipynb":
        return
    outputs = [output for cell in notebooks.read(path).cells for output in cell.get("outputs", [])]
    data = [o.metadata.explorer for o in outputs if "explorer" in o.get("metadata", {})]
    markers = [raw for raw in doctree.findall(nodes.raw) if raw.astext() == explorer.MARKER]
    for marker, packed in zip(markers, data, strict=True):
        marker[:] = [nodes.Text(explorer.MARKER.replace("><", f">{packed}<"))]


def _drop_repeated_scripts(app: Sphinx, page: str, template: str, context: dict, tree: Any) -> None:
    """Sphinx 7 writes some inline scripts twice, and a repeated ``const`` is a console error."""
    scripts = context["script_files"]
    scripts[:] = {js.filename or js.attributes["body"]: js for js in scripts}.values()


def _offer_binder(app: Sphinx, config: Config) -> None:
    """The theme fails on launch buttons without a repository, so _config.yml cannot list them."""
    options = config.html_theme_options
    if options.get("repository_url"):
        buttons = options.setdefault("launch_buttons", {})
        buttons["binderhub_url"] = buttons.get("binderhub_url") or "https://mybinder.org"


def _launch_only_chapters(app: Sphinx, page: str, template: str, context: dict, tree: Any) -> None:
    """A text page becomes a notebook only during the build. The repository has none to launch."""
    if not page.startswith("notebooks/"):
        buttons = context.get("header_buttons", [])
        buttons[:] = [button for button in buttons if button.get("label") != "launch-buttons"]


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("public-names", PublicNames)
    app.connect("autodoc-process-docstring", _escape_bars)
    app.connect("doctree-read", _add_alt_text)
    app.connect("doctree-read", _fill_explorers)
    app.connect("html-page-context", _drop_repeated_scripts)
    app.connect("config-inited", _offer_binder)
    app.connect("html-page-context", _launch_only_chapters, priority=600)  # after the theme's
    return {"parallel_read_safe": True}
