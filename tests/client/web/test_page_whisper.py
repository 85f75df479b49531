"""The page against a real Whisper, as the second pass and as the model."""

from playwright.sync_api import expect

from support.chromium import choose, finished_text, visit

WATCH_DRAFTS = """() => {
    const drafts = document.getElementById("drafts");
    new MutationObserver(() => (window.draft ||= drafts.textContent))
        .observe(drafts, {childList: true});
}"""
WATCH_DOTS = """() => {
    const [dots, status] = ["awaited", "status"].map((id) => document.getElementById(id));
    window.seen = [];
    new MutationObserver(() => seen.push([!dots.hidden, status.textContent]))
        .observe(dots, {attributes: true});
}"""


def test_english_starts_with_whisper_as_the_second_pass(page, whisper_gateways, recording):
    visit(page, whisper_gateways.web)
    expect(page.locator("#summary")).to_have_text("en-us + whisper-tiny")
    page.evaluate(WATCH_DRAFTS)
    page.get_by_label("A recording").set_input_files(recording)
    expected = whisper_gateways.transcribe(model="en-us", refine="whisper-tiny", written=True)
    assert finished_text(page) == expected.text
    assert page.evaluate("window.draft")
    expect(page.locator("#drafts")).to_be_empty()
    expect(page.get_by_text("No second pass")).to_be_hidden()


def test_any_other_language_has_whisper_as_the_model(page, whisper_gateways, recording):
    visit(page, whisper_gateways.web)
    choose(page, language="German", translate=True)
    page.evaluate(WATCH_DOTS)
    page.get_by_label("A recording").set_input_files(recording)
    expected = whisper_gateways.transcribe(model="whisper-tiny", language="de", translate=True)
    assert finished_text(page) == expected.text
    # The dots go with the last final, and not only when the session ends.
    assert page.evaluate("seen") == [[True, "Reading the file"], [False, "Reading the file"]]
