"""The book's Sphinx extension: alt text for figures, and the list of public names."""

import base64
import hashlib
import importlib
import inspect
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from krylovreg.companion import notebooks


class PublicNames(SphinxDirective):
    """``.. public-names:: module`` documents each name in the module's ``__all__``."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        module = importlib.import_module(self.arguments[0])
        lines = [f".. module:: {module.__name__}", ""]
        for name in module.__all__:
            member = getattr(module, name)
            if inspect.isclass(member):
                lines += [f".. autoclass:: {name}", "   :members:", ""]
            elif callable(member):
                lines += [f".. autofunction:: {name}", ""]
            elif not inspect.ismodule(member):
                lines += [f".. data:: {name}", ""]
        return self.parse_text_to_nodes("\n".join(lines))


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


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("public-names", PublicNames)
    app.connect("doctree-read", _add_alt_text)
    return {"parallel_read_safe": True}
