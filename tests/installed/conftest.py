import shutil

import pytest
from console import Visitor, fill_tenant, serving
from harness import HERE
from playwright.sync_api import sync_playwright


@pytest.fixture
def rolegate_policies():
    return HERE / "crm.yaml"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def acme(tmp_path):
    """A server whose console has the tenant `acme`."""
    with serving(tmp_path) as server:
        fill_tenant(server.client)
        yield server


@pytest.fixture
def visitor(browser, acme):
    visitor = Visitor(browser, acme)
    yield visitor
    visitor.page.context.close()
    assert visitor.faults == []
