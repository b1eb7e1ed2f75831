"""The fixtures that pytest finds once this package is installed."""

import os
from collections.abc import Iterator
from pathlib import Path

import pytest

from .testing import Server


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini("rolegate_policies", "the policies that `rolegate_server` serves", default="policies")


@pytest.fixture
def rolegate_policies(pytestconfig: pytest.Config) -> Path:
    """The setting `rolegate_policies`, from pytest's root folder. Define a fixture of this name to serve others."""
    return pytestconfig.rootpath / str(pytestconfig.getini("rolegate_policies"))


@pytest.fixture
def rolegate_server(rolegate_policies: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[Server]:
    """A real server with an empty store, for one test. Each client that was given no address now calls it."""
    with Server(rolegate_policies) as server:
        for name in [name for name in os.environ if name.startswith("ROLEGATE_")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("ROLEGATE_SERVER", server.address)
        monkeypatch.setenv("ROLEGATE_TOKEN", server.token)
        yield server
