import io
import re
from urllib.parse import quote

import pytest
import soundfile
from playwright.sync_api import expect

from farspeak_shared.scoring import score
from support.cutting_proxy import CuttingProxy
from support.envoy import Cluster
from support.gateways import RATE, TOKEN, sentences

# Notes all that the partial and the meters show, since a slow machine might miss it by looking.
WATCH = """() => {
    window.seen = {partial: [], rate: [], level: []};
    for (const id in seen) new MutationObserver(() => {
        const element = document.getElementById(id);
        seen[id].push(element.getAttribute("aria-valuenow") ?? element.textContent);
    }).observe(document.getElementById(id), {childList: true});
}"""


def visit(page, address):
    page.goto(f"https://{address}/#token={quote(TOKEN, safe='')}")
    expect(page.get_by_role("status")).to_have_text("Ready")


def finals(page):
    expect(page.get_by_role("status")).to_have_text("Ready")
    return page.get_by_role("log").locator("p").all_inner_texts()


def test_talking_by_keyboard_through_envoy_while_the_replica_is_killed(page):
    page.context.grant_permissions(["microphone"])
    with Cluster() as cluster:
        expected = cluster.replicas[0].transcribe()
        visit(page, cluster.web)
        assert TOKEN[:5] not in page.url
        page.evaluate(WATCH)
        page.get_by_role("button", name="Talk").press("Space")
        page.wait_for_function("() => seen.partial.some(Boolean)")
        cluster.busy_replica().kill()
        expect(page.get_by_role("log").locator("p").nth(1)).to_be_visible()
        page.get_by_role("button", name="Stop").press("Enter")
        heard = " ".join(finals(page))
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
        proxy.go_offline()
        page.get_by_label("A recording").set_input_files(recording)
        expect(page.get_by_role("status")).to_have_text("Reconnecting")
        proxy.go_online()
        expect(page.get_by_role("log").locator("p").first).to_be_visible()
        proxy.go_offline()
        proxy.go_online()
        assert finals(page) == [segment.text for segment in expected.segments]

    words = [word for segment in expected.segments for word in segment.words]
    shaded = page.get_by_role("log").locator("[data-doubt]").all_inner_texts()
    assert shaded == [word.word for word in words if word.confidence < 0.7]
    text = "".join(f"{segment.text}\n" for segment in expected.segments)
    page.get_by_role("button", name="Copy").click()
    assert page.evaluate("navigator.clipboard.readText()") == text
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()
    assert download.value.path().read_text() == text


@pytest.mark.parametrize("send", ["Audio", "Posteriors"])
def test_a_dropped_file_with_commands(page, gateways, send):
    samples, text = sentences()[0]
    soundfile.write(wav := io.BytesIO(), samples, RATE, format="WAV")
    visit(page, gateways.web)
    for name, choice in {"Model": "en-us", "Mode": "Commands", "Send": send}.items():
        page.get_by_role("combobox", name=name, exact=True).select_option(choice)
    page.get_by_label("Commands, one a line").fill(f"lights off\n{text}")
    drop = """(hex) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([Uint8Array.fromHex(hex)], "<b>said</b>.wav"));
        document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
    }"""
    page.evaluate(drop, wav.getvalue().hex())
    assert finals(page) == [text]
    page.evaluate(drop, "010203")
    expect(page.get_by_role("alert")).to_contain_text("<b>said</b>.wav is not a recording")


def test_it_asks_for_the_token_and_explains_a_denied_microphone(page, gateways):
    page.goto(f"https://{gateways.web}/")
    for token, role, text in [("guess", "alert", "not accepted"), (TOKEN, "status", "Ready")]:
        page.get_by_label("token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_role(role)).to_contain_text(text)
    page.get_by_role("button", name="Talk").tap()
    expect(page.get_by_role("alert")).to_have_text(re.compile("microphone is blocked"))
    expect(page.get_by_role("button", name="Talk")).to_be_enabled()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_recognised_text_stays_text(page, gateways):
    visit(page, gateways.web)
    markup = "<img src=x>"
    shown = page.evaluate(
        """async (text) => {
            const { Transcript } = await import("./transcript.js");
            const [scroller, finals, partial] = ["scroller", "finals", "partial"].map(
                (id) => document.getElementById(id));
            const transcript = new Transcript(scroller, finals, partial);
            transcript.addFinal([
                {text, words: [{word: text}]}, {text, words: []}, {rejected: true, nearest: text}]);
            transcript.showPartial(text);
            return scroller.innerText;
        }""",
        markup,
    )
    assert shown.count(markup) == 4
