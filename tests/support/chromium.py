"""Chromium as a phone, able to reach loopback alone."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from support.material import need_program

PHONE = {"viewport": {"width": 390, "height": 760}, "is_mobile": True, "has_touch": True}
_FLAGS = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-gpu",
]


@contextmanager
def chromium(*flags):
    program = need_program("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[*_FLAGS, *flags])


@contextmanager
def phone_page(browser):
    """Fails the test if a script throws, or if anything is asked of another site."""
    with browser.new_context(ignore_https_errors=True, reduced_motion="reduce", **PHONE) as context:
        context.set_default_timeout(120_000)
        page, faults, urls = context.new_page(), [], []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: urls.append(request.url))
        yield page
        assert not faults
        assert all(url.removeprefix("blob:").startswith("https://127.0.0.1:") for url in urls)
