"""Whatever happens to the page or the server, what was said becomes text, once."""

import numpy as np
import pytest
from playwright.sync_api import expect

from support.chromium import PlayedMicrophone, PlayedSession, choose, finished_text, visit
from support.cutting_proxy import CuttingProxy
from support.gateways import RATE, TOKEN, sentences

INTERNAL, UNAUTHENTICATED = 13, 16
# No two samples are alike, so a part of it tells where it began.
SOUND = np.arange(-3 * RATE // 2, 3 * RATE // 2, dtype=np.int16)
STORED_SAMPLES = """async () => {
    const [{ entries }, { loadBlocks }] =
        await Promise.all([import("./ledger.js"), import("./database.js")]);
    const blocks = await Promise.all(entries().map(({id}) => loadBlocks(id)));
    return blocks.flat().reduce((sum, {samples}) => sum + samples.length, 0);
}"""
STORED_COUNT = """() => new Promise((resolve) => {
    indexedDB.open("farspeak").onsuccess = ({target}) => {
        const count = target.result.transaction("speech").objectStore("speech").count();
        count.onsuccess = () => resolve(count.result);
    };
})"""


@pytest.fixture
def microphone(page):
    return PlayedMicrophone(page)


@pytest.fixture
def proxy(page, gateways, microphone):
    with CuttingProxy(gateways.web) as relay:
        visit(page, relay.address)
        choose(page, model="en-us", written=False)
        yield relay


@pytest.fixture
def dictation(page, gateways, microphone):
    """The page has heard SOUND. Its first second is text, and the rest is in the partial."""
    session = PlayedSession(page)
    visit(page, gateways.web)
    choose(page, send="Audio")
    microphone.talk()
    session.accept()
    microphone.say(SOUND)
    session.wait_for(SOUND)
    session.final("One.", end=1)
    session.send(partial={"text": "two", "end": 3})
    expect(page.locator("#mirror")).to_have_text("One. two")
    return session


def finish(page, session, *heard):
    """The new session must get just the sound that had no text."""
    assert session.audio() == np.concatenate([SOUND[RATE:], *heard]).tobytes()
    expect(page.locator("#mirror")).to_have_text("One. two")
    session.final("Two.", end=2)
    session.send(finished={})
    assert finished_text(page) == "One. Two."


def unended(index):
    """A sentence with no pause after it, so that only the finish makes it final."""
    samples, said = sentences()[index]
    return samples[:-RATE], said


def test_a_double_tap_on_stop_drops_nothing_and_starts_nothing(page, microphone, dictation):
    stop = page.get_by_role("button", name="Stop")
    expect(stop).to_be_enabled()  # it rests after the tap on Talk
    stop.evaluate("(stop) => { stop.click(); stop.click(); }")
    expect(page.get_by_role("status")).to_have_text("Finishing")
    assert dictation.audio() == SOUND.tobytes()
    dictation.final("Two.", end=3)
    dictation.send(finished={})
    assert finished_text(page) == "One. Two."


def test_talk_works_offline_and_stopped_speech_waits_in_order(page, microphone, proxy):
    page.clock.install()
    proxy.go_offline()
    for index in (0, 1):
        microphone.talk()
        microphone.say(unended(index)[0])
        microphone.stop()
    expect(page.get_by_role("listitem")).to_contain_text(["of speech is waiting"] * 2)
    page.clock.fast_forward("05:00:00")
    expect(page.get_by_role("alert")).to_contain_text("kept on this device")
    proxy.go_online()
    assert finished_text(page).splitlines() == [said for _, said in sentences()]
    expect(page.get_by_role("alert")).to_be_empty()


def test_speech_outlives_a_tab_that_is_closed_offline_and_is_then_deleted(page, microphone, proxy):
    samples, said = unended(0)
    proxy.go_offline()
    microphone.talk()
    microphone.say(samples)
    microphone.stop()
    assert page.evaluate(STORED_SAMPLES) == len(samples)
    page.close()
    proxy.go_online()
    reopened = page.context.new_page()
    visit(reopened, proxy.address)
    expect(reopened.get_by_label("Text", exact=True)).to_have_value(said)
    reopened.wait_for_function("() => !Object.keys(localStorage).join().includes('recording')")
    assert reopened.evaluate(STORED_COUNT) == 0


def test_a_reload_in_mid_sentence_loses_and_doubles_no_word(page, microphone, proxy, text):
    (first, first_said), (second, second_said) = sentences()[0], unended(1)
    microphone.talk()
    microphone.say(np.concatenate([np.zeros(6 * RATE, np.int16), first]))
    expect(text).to_have_value(first_said)
    microphone.say(second)  # only now, since speech behind an open utterance gets no partial
    expect(page.locator("#partial")).to_contain_text(second_said.split()[1])
    assert len(second) <= page.evaluate(STORED_SAMPLES) < len(first) + len(second)
    page.reload()
    expect(text).to_have_value(f"{first_said}\n{second_said}")


def test_a_reload_keeps_the_partial_until_it_is_read_again(page, dictation):
    assert page.evaluate(STORED_SAMPLES) >= len(SOUND) - RATE
    page.reload()
    dictation.accept()
    finish(page, dictation)


def test_a_server_that_comes_back_wanting_a_token_gets_all_the_speech(page, microphone, dictation):
    dictation.socket.close()
    for _ in ("resumed", "new"):
        dictation.answer()
        dictation.send(error={"code": UNAUTHENTICATED, "message": "it needs a token"})
    expect(page.get_by_role("status")).to_have_text("Not connected")
    microphone.say(SOUND[:RATE])
    microphone.stop()
    page.get_by_label("asks for a token").fill(TOKEN)
    page.keyboard.press("Enter")
    dictation.accept()
    finish(page, dictation, SOUND[:RATE])


def test_a_server_that_comes_back_with_another_model_reads_the_rest(page, microphone, dictation):
    dictation.socket.close()
    dictation.accept("another")
    assert not dictation.accept("another").HasField("checkpoint")
    microphone.stop()
    finish(page, dictation)


def test_speech_whose_session_failed_can_be_tried_again(page, dictation):
    dictation.send(error={"code": INTERNAL, "message": "internal error"})
    expect(page.get_by_role("listitem")).to_contain_text("0:02 of speech could not be read")
    expect(page.get_by_role("button", name="Talk")).to_be_visible()
    choose(page, model="en-us")
    page.get_by_role("button", name="Try again").tap()
    assert dictation.accept().options.model == "en-us"
    finish(page, dictation)


def test_speech_is_discarded_only_when_the_user_confirms(page, microphone, dictation, text):
    microphone.say(SOUND)
    microphone.stop()
    dictation.socket.close()
    page.get_by_role("button", name="Discard").tap()  # Playwright dismisses the question
    expect(page.get_by_role("listitem")).to_contain_text("0:05 of speech")
    page.on("dialog", lambda question: question.accept())
    page.get_by_role("button", name="Discard").tap()
    assert finished_text(page) == "One. two [0:03–0:06: the speech was discarded]"


def test_a_browser_that_stores_no_speech_says_so_and_keeps_the_partial(page, gateways, request):
    page.add_init_script("indexedDB.open = () => { throw new DOMException('forbidden'); }")
    request.getfixturevalue("dictation")
    expect(page.get_by_role("alert")).to_contain_text("keep this page open")
    page.reload()
    expect(page.get_by_label("Text", exact=True)).to_have_value(
        "One. two [From 0:03: the page was closed]"
    )


def test_silence_ends_with_a_message(page, microphone, proxy):
    microphone.talk()
    microphone.say(np.zeros(RATE, np.int16))
    microphone.stop()
    expect(page.get_by_role("alert")).to_have_text("No speech was heard.")
