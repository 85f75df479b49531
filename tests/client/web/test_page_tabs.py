"""Two tabs share one text and one set of choices."""

import pytest
from playwright.sync_api import expect

from support.chromium import choose, visit


@pytest.fixture
def other(page, gateways, session):
    tab = page.context.new_page()
    visit(tab, gateways.web)
    return tab


def test_a_second_tab_shows_a_waiting_sentence_and_does_not_double_it(page, session, text, other):
    session.final("One.")
    session.draft("two")
    expect(other.locator("#mirror")).to_have_text("One. two")
    other_text = other.get_by_label("Text", exact=True)
    other_text.press("Home")
    other.keyboard.type("A")
    expect(text).to_have_value("AOne.")
    session.final("Two.", draft_count=1)
    expect(other_text).to_have_value("AOne. Two.")
    other.keyboard.type(" ")
    for tab in (page, other):
        expect(tab.locator("#mirror")).to_have_text("A One. Two.")


def test_a_keystroke_that_crosses_a_final_does_not_overwrite_it(page, session, text, other):
    session.final("One.")
    expect(other.locator("#mirror")).to_have_text("One.")
    before = other.evaluate("localStorage['farspeak.transcript']")
    session.final("Two.")
    expect(other.locator("#mirror")).to_have_text("One. Two.")
    edited = before.replace("One.", "Won.")
    other.evaluate("(stored) => (localStorage['farspeak.transcript'] = stored)", edited)
    expect(text).to_have_value("Won. Two.")


def test_a_second_tab_keeps_the_first_tabs_commands(page, session, other):
    session.send(finished={})
    choose(page, mode="Commands", grammar="open the gate")
    expect(other.locator("[name=grammar]")).to_have_value("open the gate")
    choose(other, send="Features")
    expect(page.locator("[name=send]")).to_have_value("features")
    page.reload()
    expect(page.locator("[name=grammar]")).to_have_value("open the gate")
