import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import give_up

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
expect.set_options(timeout=90_000)


@pytest.fixture
def browser():
    """A context whose pages may raise no error, and may ask nothing of another host."""
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        give_up("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        context = playwright.chromium.launch(executable_path=path, args=QUIET).new_context()
        context.set_default_timeout(90_000)
        errors, asked = [], []
        context.on("weberror", lambda error: errors.append(error.error))
        context.on("request", lambda request: asked.append(request.url))
        yield context
        context.browser.close()
    assert not errors
    assert [url for url in asked if not url.startswith(("http://127.0.0.1:", "data:", "file:"))] == []
