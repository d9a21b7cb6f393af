import shutil
from contextlib import ExitStack

import pytest
from click.testing import CliRunner
from hypothesis import settings

from keelcast.cli import keelcast
from tests.rig import Broker, Daemon

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli():
    """Runs a command, and checks its exit code and that it ended without a traceback."""

    def run(*arguments, code=0):
        result = CliRunner().invoke(keelcast, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture
def broker(tmp_path, stack):
    return stack.enter_context(Broker(tmp_path))


@pytest.fixture
def daemon(tmp_path, stack):
    """Starts `keelcast run` on a configuration, and waits until it is ready."""
    return lambda config, **options: stack.enter_context(Daemon(tmp_path, config, **options))


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        yield browser.new_page(viewport={"width": 1440, "height": 900})
        browser.close()
