"""What WebKit's sources say that an iPhone does, acted out in Chromium."""

from playwright.sync_api import expect

from support.chromium import choose, finished_text, visit

# It notes whether each wake lock was asked for within the tap's own event.
WATCH = """
    window.locks = [];
    navigator.wakeLock.request = async () => {
        const lock = {cause: window.event?.type, release: () => (lock.isReleased = true)};
        locks.push(lock);
        return lock;
    };
    window.AudioContext = class extends AudioContext {
        constructor() { super(); window.context = this; }
        resume() { return window.isInCall ? Promise.reject() : super.resume(); }
    };
"""
# What Safari 15 understands of the gateway's policy.
OLD_POLICY = """
    addEventListener("DOMContentLoaded", () => document.head.append(Object.assign(
        document.createElement("meta"),
        {httpEquiv: "Content-Security-Policy", content: "script-src 'self'"})));
"""
CALL = "isInCall = true; context.suspend()"


def test_an_interruption_is_shown_and_ends_the_recording_if_it_lasts(page, gateways):
    page.context.grant_permissions(["microphone"])
    page.add_init_script(WATCH)
    visit(page, gateways.web)
    choose(page, model="en-us")
    status = page.get_by_role("status")
    page.get_by_role("button", name="Talk").tap()
    expect(status).to_have_text("Listening")
    page.evaluate(CALL)
    expect(status).to_have_text("Interrupted")
    page.evaluate("isInCall = false; document.dispatchEvent(new Event('visibilitychange'))")
    expect(status).to_have_text("Listening")
    expect(page.get_by_role("log").locator("p").first).to_be_attached()

    page.evaluate(CALL)
    expect(page.get_by_role("alert")).to_contain_text("took the microphone")
    assert finished_text(page)
    assert page.evaluate("locks.map(({cause, isReleased}) => [cause, isReleased])") == [
        ["click", True],
        ["visibilitychange", True],
    ]


def test_it_sends_audio_where_the_policy_blocks_webassembly(page, gateways, recording):
    page.add_init_script(OLD_POLICY)
    visit(page, gateways.web)
    expect(page.get_by_role("alert")).to_contain_text("This browser will not run WebAssembly")
    expect(page.locator("[name=send] option")).to_have_text(["Audio"])
    choose(page, model="en-us", written=False)
    picker = page.get_by_label("A recording")
    assert picker.get_attribute("accept") is None
    picker.set_input_files(recording)
    assert finished_text(page).split() == gateways.transcribe(send="audio").text.split()
