import re

import pytest
from playwright.sync_api import expect

from farspeak_shared.text.scoring import score
from support.chromium import choose, drop, finished_text, visit
from support.cutting_proxy import CuttingProxy
from support.envoy import Cluster
from support.gateways import TOKEN, sentences, wav

# Notes all that the partial and the meters show, since a slow machine might miss it by looking.
WATCH = """() => {
    window.seen = {partial: [], rate: [], level: []};
    for (const id in seen) new MutationObserver(() => {
        const element = document.getElementById(id);
        seen[id].push(element.getAttribute("aria-valuenow") ?? element.textContent);
    }).observe(document.getElementById(id), {childList: true});
}"""


def test_talking_by_keyboard_through_envoy_while_the_replica_is_killed(page):
    page.context.grant_permissions(["microphone"])
    with Cluster() as cluster:
        expected = cluster.replicas[0].transcribe()
        visit(page, cluster.web)
        assert TOKEN[:5] not in page.url
        choose(page, model="en-us", written=False)
        page.evaluate(WATCH)
        page.get_by_role("button", name="Talk").press("Space")
        page.wait_for_function("() => seen.partial.some(Boolean)")
        cluster.busy_replica().kill()
        expect(page.get_by_role("log").locator("p").nth(1)).to_be_visible()
        page.get_by_role("button", name="Stop").press("Enter")
        heard = finished_text(page)
    # The browser resamples its fake microphone, so some words may differ.
    assert score(expected.text, heard).errors <= 4
    seen = page.evaluate("seen")
    assert max(map(float, seen["rate"])) > 0
    assert max(map(float, seen["level"])) > 30


def test_a_file_gives_the_words_of_transcribe_despite_cuts(page, gateways, recording):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    expected = gateways.transcribe()
    with CuttingProxy(gateways.web) as proxy:
        visit(page, proxy.address)
        choose(page, model="en-us", written=False)
        proxy.go_offline()
        page.get_by_label("A recording").set_input_files(recording)
        expect(page.get_by_role("status")).to_have_text("Reconnecting")
        proxy.go_online()
        expect(page.get_by_role("log").locator("p").first).to_be_visible()
        proxy.go_offline()
        proxy.go_online()
        text = finished_text(page)
    assert text.splitlines() == [segment.text for segment in expected.segments]

    words = [word for segment in expected.segments for word in segment.words]
    shaded = page.locator("#shading [data-mark]").all_inner_texts()
    assert shaded == [word.word for word in words if word.confidence < 0.7]
    page.get_by_role("button", name="Copy").click()
    assert page.evaluate("navigator.clipboard.readText()") == text
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()
    assert download.value.path().read_text() == text + "\n"


@pytest.mark.parametrize("send", ["Audio", "Posteriors"])
def test_a_dropped_file_with_commands(page, gateways, send):
    samples, text = sentences()[0]
    visit(page, gateways.web)
    choose(page, mode="Commands", model="en-us", send=send, grammar=f"lights off\n{text}")
    drop(page, {"<b>said</b>.wav": wav(samples)})
    assert finished_text(page) == text
    drop(page, {"<b>said</b>.wav": b"123"})
    expect(page.get_by_role("alert")).to_contain_text("<b>said</b>.wav is not a recording")


def test_it_asks_for_the_token_and_explains_a_denied_microphone(page, gateways):
    page.goto(f"https://{gateways.web}/")
    for token, role, text in [("guess", "alert", "not accepted"), (TOKEN, "status", "Ready")]:
        page.get_by_label("asks for a token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_role(role)).to_contain_text(text)
    page.get_by_role("button", name="Talk").tap()
    expect(page.get_by_role("alert")).to_have_text(re.compile("microphone is blocked"))
    expect(page.get_by_role("button", name="Talk")).to_be_enabled()


def test_the_token_outlives_its_tab_only_if_asked(page, gateways):
    def status_of_a_new_tab():
        with page.context.new_page() as tab:
            tab.goto(page.url)
            expect(tab.get_by_role("status")).not_to_have_text("Loading")
            return tab.get_by_role("status").inner_text()

    visit(page, gateways.web)
    assert status_of_a_new_tab() == "Not connected"
    page.get_by_role("button", name="Settings").click()
    page.get_by_label("Keep the token").check()
    assert status_of_a_new_tab() == "Ready"
    page.get_by_label("Keep the token").uncheck()
    assert status_of_a_new_tab() == "Not connected"
