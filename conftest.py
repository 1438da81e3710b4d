"""Make plain ``pytest --nbval --nbval-current-env notebooks`` the book's regression test."""

from pathlib import Path

import pytest


def pytest_configure(config):
    if config.pluginmanager.hasplugin("nbval") and not config.option.nbval_sanitize_with:
        config.option.nbval_sanitize_with = str(Path(__file__).parent / "tests" / "nbval.cfg")


def pytest_collection_modifyitems(items):
    """Skip the cells tagged ``needs-GROUP`` whose outside data cannot be had."""
    for item in items:
        tags = item.cell.metadata.get("tags", []) if hasattr(item, "cell") else []
        for group in (tag.removeprefix("needs-") for tag in tags if tag.startswith("needs-")):
            from krylovreg.problems import datasets

            if not datasets.available(group):
                item.add_marker(pytest.mark.skip(reason=f"the data set {group!r} is missing"))
