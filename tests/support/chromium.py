"""Chromium as a phone, able to reach loopback alone."""

from contextlib import contextmanager
from urllib.parse import quote

from playwright.sync_api import expect, sync_playwright

from support.gateways import TOKEN
from support.material import need_program

PHONE = {"viewport": {"width": 390, "height": 664}, "is_mobile": True, "has_touch": True}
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
def phone_page(browser, **settings):
    """Fails the test if a script throws, or if anything is asked of another site."""
    settings = {"ignore_https_errors": True, "reduced_motion": "reduce", **PHONE, **settings}
    with browser.new_context(**settings) as context:
        context.set_default_timeout(120_000)
        page, faults, urls = context.new_page(), [], []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: urls.append(request.url))
        yield page
        assert not faults
        assert all(url.removeprefix("blob:").startswith("https://127.0.0.1:") for url in urls)


def visit(page, address):
    page.goto(f"https://{address}/#token={quote(TOKEN, safe='')}")
    expect(page.get_by_role("status")).to_have_text("Ready")


def choose(page, **choices):
    """Sets the page's controls, by their names, in that order."""
    page.get_by_role("button", name="Settings").click()
    for name, choice in choices.items():
        control = page.locator(f"[name={name}]")
        if isinstance(choice, bool):
            control.set_checked(choice)
        elif name in ("grammar", "keywords"):
            control.fill(choice)
        else:
            control.select_option(choice)
    page.get_by_role("button", name="Settings").click()


def finished_text(page):
    expect(page.get_by_role("status")).to_have_text("Ready")
    return page.get_by_label("Text", exact=True).input_value()
