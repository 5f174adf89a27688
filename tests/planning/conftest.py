import json
import shutil

import pytest
from playwright.sync_api import sync_playwright

from wslap_deap.cli.main import main


@pytest.fixture
def wslap(capsys, tmp_path, monkeypatch):
    """Runs a command in the test's own folder. Gives what it printed, as a record under `--json`."""
    monkeypatch.chdir(tmp_path)

    def call(command, status=0):
        assert main(command.split()) == status
        out, err = capsys.readouterr()
        return json.loads(out, parse_constant=pytest.fail) if "--json" in command else out + err

    return call


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not program:
        pytest.skip("no Chromium or Chrome on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def tab(browser):
    """An offline page, on which a script's error or any request to the network fails the test."""
    page, trouble = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda request: request.url.startswith("http") and trouble.append(request.url))
    yield page
    page.close()
    assert trouble == []
