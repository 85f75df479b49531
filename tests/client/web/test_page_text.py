"""The page as an editor. The test plays the session, so that results come when it says."""

import itertools

from playwright.sync_api import expect

from farspeak_shared.text.spacing import gap
from support.chromium import choose, finished_text, visit

TWO_FRAMES = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def marked(page, kind):
    return page.locator(f"#shading [data-mark={kind}]")


def selection(text):
    return text.evaluate("(t) => [t.selectionStart, t.selectionEnd, t.selectionDirection]")


def test_finals_leave_edits_and_the_selection_alone(page, session, text):
    words = [("Call", 0.9), ("Anne", 0.5), ("at", 0.9), ("too.", 0.1)]
    session.final("Call Anne at too.", words=[{"word": w, "confidence": c} for w, c in words])
    expect(marked(page, "unsure")).to_have_text(["Anne"])
    text.focus()
    text.evaluate("(t) => t.setSelectionRange(5, 9, 'backward')")
    session.final("Then eat.")
    expect(text).to_have_value("Call Anne at too. Then eat.")
    assert selection(text) == [5, 9, "backward"]
    page.keyboard.type("Joan")
    session.final("Then sleep.")
    expect(text).to_have_value("Call Joan at too. Then eat. Then sleep.")
    page.keyboard.type("na")
    expect(text).to_have_value("Call Joanna at too. Then eat. Then sleep.")
    expect(marked(page, "unsure")).to_have_count(0)
    expect(marked(page, "doubtful")).to_have_text(["too."])


def test_a_final_waits_for_a_word_that_the_keyboard_is_composing(page, session, text):
    keyboard = page.context.new_cdp_session(page)
    text.focus()
    keyboard.send("Input.imeSetComposition", {"text": "ni", "selectionStart": 2, "selectionEnd": 2})
    session.final("很好。")
    expect(page.locator("#held")).to_contain_text("很好。")
    keyboard.send("Input.insertText", {"text": "你"})
    expect(text).to_have_value("你很好。")
    assert selection(text)[:2] == [1, 1]


def test_drafts_wait_for_their_finals_and_are_never_lost(page, session, text):
    drafts, partial = page.locator("#drafts"), page.locator("#partial")
    for each in ("one", "two", "three"):
        session.send(partial={"text": each})
        session.draft(each)
    session.send(partial={"text": "four"})
    session.final("One, two.", draft_count=2, refined=True)
    expect(text).to_have_value("One, two.")
    expect(drafts).to_have_text("three")
    expect(partial).to_have_text("four")
    expect(page.get_by_text("Waiting to be read")).to_be_visible()

    session.socket.close()
    session.accept()
    session.draft("three")
    session.final("three", draft_count=1, refined=False)
    session.draft("four")
    session.send(partial={"text": "five"})
    expect(partial).to_have_text("five")
    expect(marked(page, "skipped")).to_have_text(["three"])
    expect(page.get_by_text("No second pass")).to_be_visible()

    page.get_by_role("button", name="Cancel").click()
    assert finished_text(page).startswith("One, two. three four five [")
    expect(page.get_by_text("Waiting to be read")).to_be_hidden()


def test_text_marks_and_choices_survive_a_reload_and_a_second_tab(page, session, text):
    session.final("rough", refined=False)
    session.send(finished={})
    finished_text(page)
    text.press("Home")
    page.keyboard.type("A ")
    choose(page, mode="Commands", grammar="go left")
    page.reload()
    assert finished_text(page) == "A rough"
    expect(marked(page, "skipped")).to_have_text(["rough"])
    expect(page.locator("[name=grammar]")).to_have_value("go left")
    expect(page.get_by_role("button", name="Settings")).to_contain_text("Commands")

    with page.context.new_page() as other:
        other.goto(page.url)
        other.get_by_label("Text", exact=True).fill("From the other tab")
        expect(text).to_have_value("From the other tab")
    page.get_by_role("button", name="Clear").click()
    expect(text).to_have_value("")
    page.get_by_role("button", name="Bring the cleared text back").click()
    expect(text).to_have_value("From the other tab")


def test_any_text_stays_text_and_keeps_its_lines_and_direction(page, session, text):
    markup, hebrew = "<img src=x>", "שלום עולם"
    session.final(f"{markup}\n", words=[{"word": markup}, {"word": "\n"}])
    session.final(hebrew, words=[{"word": "שלום"}])
    session.final("", rejected=True, nearest=markup)
    expect(page.locator("#aside")).to_contain_text(markup)
    session.draft(markup)
    session.send(partial={"text": markup})
    expect(page.locator("#mirror")).to_have_text(f"{markup} {hebrew} {markup} {markup}")
    expect(text).to_have_value(f"{markup}\n{hebrew}")
    expect(page.locator("main img")).to_have_count(0)
    first, second = (each.bounding_box() for each in marked(page, "doubtful").all())
    assert first["x"] < 50 and second["x"] + second["width"] > 340


def test_it_spaces_text_as_the_other_clients_do(page, gateways):
    pieces = ["", "a", "a.", ", b", ".5", "\n", "7", "好", "好。", "好?", "“好", "𠀀", "ไทย", "한"]
    pairs = list(itertools.product(pieces, repeat=2))
    visit(page, gateways.web)
    script = "(xs) => import('./farspeak/index.js').then(({gap}) => xs.map((x) => gap(...x)))"
    assert page.evaluate(script, [list(pair) for pair in pairs]) == [gap(*pair) for pair in pairs]


def test_a_mark_that_is_dictated_after_a_pause_replaces_the_last_one(session, text):
    session.final("Hello.")
    session.final(", how are you.")
    expect(text).to_have_value("Hello, how are you.")
    text.focus()
    session.final("?")
    expect(text).to_have_value("Hello, how are you?")


def test_the_talk_button_and_the_newest_words_stay_in_view(page, session, text):
    session.final("Many words are said here. " * 200)
    session.send(notice={"message": "A long message. " * 40})
    session.send(partial={"text": "newest"})
    expect(page.locator("#partial")).to_have_text("newest")
    for width, height in [(390, 664), (844, 340), (320, 454), (568, 260)]:
        page.set_viewport_size({"width": width, "height": height})
        expect(page.locator("#partial")).to_be_in_viewport(ratio=0.9)
        assert text.evaluate("(t) => t.scrollHeight <= t.clientHeight")
        for _ in range(2):
            expect(page.locator("#talk")).to_be_in_viewport(ratio=1)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            page.get_by_role("button", name="Settings").click()

    page.locator("#scroller").evaluate("(x) => x.scrollTo(0, 0)")
    page.evaluate(TWO_FRAMES)
    session.final("More words. " * 20)
    expect(page.locator("#partial")).to_be_empty()
    page.evaluate(TWO_FRAMES)
    assert page.locator("#scroller").evaluate("(x) => x.scrollTop") == 0


def test_a_browser_that_stores_nothing_is_named(page, gateways, text):
    page.add_init_script("Storage.prototype.setItem = () => { throw new DOMException('full'); }")
    visit(page, gateways.web)
    text.fill("precious")
    expect(page.get_by_role("alert")).to_contain_text("will not store the text")


def test_sharing_hands_over_the_text(page, gateways, text):
    page.add_init_script("navigator.share = async (data) => { window.shared = data; }")
    visit(page, gateways.web)
    text.fill("Hello.")
    page.get_by_role("button", name="Share").tap()
    assert page.evaluate("shared") == {"text": "Hello."}


def test_a_reconnection_leaves_waiting_words_until_they_return(page, session, text):
    drafts, partial = page.locator("#drafts"), page.locator("#partial")
    session.draft("one", start=0, end=1)
    session.draft("two", start=2, end=3)
    session.send(partial={"text": "three", "end": 5})
    expect(partial).to_have_text("three")
    session.socket.close()
    session.accept()
    session.send(notice={"message": "Back."})
    expect(page.get_by_role("alert")).to_have_text("Back.")
    expect(page.locator("#mirror")).to_have_text("one two three")
    session.draft("won", start=0, end=1.1)
    expect(page.locator("#mirror")).to_have_text("won two three")
    session.final("One.", draft_count=1, start=0, end=1)
    session.final("Two.", start=2, end=2.9)
    expect(page.locator("#mirror")).to_have_text("One. Two. three")
    session.draft("free", start=4, end=5)
    expect(drafts).to_have_text("free")
    expect(partial).to_be_empty()


def test_every_clearing_can_be_undone_while_words_come(page, session, text):
    session.final("First.", refined=False)
    for said, next_ in [("First.", "Second."), ("Second.", "Third.")]:
        expect(text).to_have_value(said)
        page.get_by_role("button", name="Clear the text").dblclick()
        session.final(next_, words=[{"word": next_, "confidence": 0.5}])
    expect(text).to_have_value("Third.")
    for restored in ("Second. Third.", "First. Second. Third."):
        page.get_by_role("button", name="Bring the cleared text back").click()
        expect(text).to_have_value(restored)
    expect(marked(page, "skipped")).to_have_text(["First."])
    expect(marked(page, "unsure")).to_have_text(["Second.", "Third."])


def test_copy_share_and_download_hold_the_newest_words(page, session):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.evaluate("navigator.share = async (data) => { window.shared = data.text; }; 0")
    session.final("One.")
    session.draft("two")
    session.send(partial={"text": "three"})
    expect(page.locator("#partial")).to_have_text("three")
    page.get_by_role("button", name="Copy").click()
    assert page.evaluate("navigator.clipboard.readText()") == "One. two three"
    expect(page.get_by_role("alert")).to_contain_text("the text so far")
    page.locator("#share").dispatch_event("click")
    assert page.evaluate("shared") == "One. two three"
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()
    assert download.value.path().read_text() == "One. two three\n"


def test_speech_that_got_no_text_is_shown_with_its_times_and_the_notices_stay(page, session, text):
    notices = ["run farspeak model pull whisper-base", "<b>guessed</b> a pronunciation"]
    for notice in notices:
        session.send(notice={"message": notice})
    session.final("Hello.", end=1)
    session.final("", rejected=True, start=2, end=3)  # noise
    session.final("", rejected=True, start=62.5, end=3700.2, reason="the speech is <not> English")
    expect(marked(page, "note")).to_have_count(1)
    session.socket.close()
    session.accept()
    session.send(finished={})
    assert finished_text(page) == "Hello. [1:02–1:01:41: the speech is <not> English]"
    expect(page.get_by_role("alert")).to_have_text(" ".join(notices))
