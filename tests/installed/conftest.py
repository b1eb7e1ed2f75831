import shutil

import pytest
from harness import HERE
from playwright.sync_api import sync_playwright


@pytest.fixture
def rolegate_policies():
    return HERE / "crm.yaml"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))
