"""What the page offers, and what it starts with."""

import pytest
from google.protobuf import json_format
from playwright.sync_api import expect

from farspeak_server.acoustic.log_mel import LOG_MEL_80
from farspeak_shared.features import capture, codec
from farspeak_shared.features.front_end_design import describe
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.chromium import PlayedSession, choose, finished_text, phone_page, visit


def whisper(name, rank, languages=("en", "pt", "zh"), **fields):
    return pb.Model(name=name, hash="h", is_refiner=True, rank=rank, languages=languages, **fields)


def parakeet(**fields):
    return whisper("parakeet", 2000, ["de", "en", "pt"], streams=True, **fields)


def first_pass(name, language, **fields):
    return pb.Model(name=name, hash="h", language=language, **fields)


MODELS = [
    first_pass("small", "en-US", rank=3, can_be_refined=True, can_send_posteriors=True),
    first_pass("large", "en-US", rank=4, can_be_refined=True, is_default=True),
    first_pass("gmm", "en-US", rank=1),
    first_pass("vosk-pt", "pt-BR", no_keywords=True),
    first_pass("digits", "", needs_lm=True),
    whisper("tiny", 39, can_translate=True),
    whisper("base", 74, can_translate=True),
    whisper("medium.en", 769, ["en"]),
]


def serve_listing(page, models):
    body = json_format.MessageToJson(pb.ListModelsResponse(models=models))
    page.route("**/v1/models", lambda route: route.fulfill(body=body))


def offered(page):
    """The values of each control that applies."""
    return page.evaluate("""() => Object.fromEntries([...document.forms.options.elements]
        .filter((control) => control.name && !control.parentNode.hidden)
        .map(({name, options}) => [name, [...options ?? []].map(({value}) => value)]))""")


def expect_summary(page, text):
    expect(page.locator("#summary")).to_have_text(text)


def test_each_choice_narrows_the_next(page, gateways):
    serve_listing(page, MODELS)
    visit(page, gateways.web)
    expect_summary(page, "large + medium.en")
    assert offered(page)["language"] == ["auto", "zh", "en", "und", "pt"]
    assert offered(page).keys() >= {"wait", "written", "spoken"}

    choose(page, model="small")
    assert "posteriors" not in offered(page)["send"]
    choose(page, refine="None", send="Posteriors")
    choose(page, refine="tiny", model="gmm")
    expect_summary(page, "gmm")
    expect(page.locator("[name=refine]")).to_have_text("None: gmm cannot have one")
    expect(page.locator("[name=send]")).to_have_value("features")

    choose(page, language="Portuguese")
    expect_summary(page, "base")
    assert offered(page) | {"language": [], "send": []} == {
        "language": [],
        "model": ["", "base", "tiny", "vosk-pt"],
        "translate": [],
        "speakers": [],
        "mode": ["dictation", "grammar"],
        "send": [],
    }
    choose(page, translate=True)
    assert offered(page)["model"] == ["", "base", "tiny"]
    choose(page, mode="Commands")
    expect_summary(page, "Commands: vosk-pt")
    choose(page, language="Chinese")
    expect_summary(page, "base to English")
    choose(page, language="Other")
    assert offered(page)["mode"] == ["grammar", "keyword", "wake"]


@pytest.mark.parametrize(("locale", "summary"), [("pt-PT", "base"), ("de", "large + medium.en")])
def test_it_starts_in_the_browsers_language_if_the_server_has_it(
    browser, gateways, locale, summary
):
    with phone_page(browser, locale=locale) as page:
        serve_listing(page, MODELS)
        visit(page, gateways.web)
        expect_summary(page, summary)


def test_it_takes_the_servers_default_if_that_can_serve_and_else_the_best(page, gateways):
    serve_listing(page, [MODELS[0], MODELS[2], whisper("base", 74, is_default=True), MODELS[-1]])
    visit(page, gateways.web)
    expect_summary(page, "base")
    choose(page, mode="Commands")
    expect_summary(page, "Commands: small")


def test_a_second_pass_that_is_gone_or_damaged_or_refused_is_named(page, gateways, recording):
    serve_listing(
        page, [first_pass("en-us", "en", can_be_refined=True, is_default=True), *MODELS[-3:-1]]
    )
    visit(page, gateways.web)
    choose(page, refine="tiny")
    page.get_by_label("A recording").set_input_files(recording)
    expect(page.get_by_role("alert")).to_contain_text("tiny")  # the real server has none
    expect(page.get_by_role("alert")).to_contain_text("change the second pass")
    assert finished_text(page) == ""

    serve_listing(page, [MODELS[0], pb.Model(name="base", description="cannot be opened")])
    page.reload()
    expect(page.get_by_role("alert")).to_have_text(
        "base cannot be opened. The server no longer has tiny, which you had chosen."
    )


def test_only_a_model_that_can_translate_is_asked_to(page, gateways):
    turbo = whisper("turbo", 809, ["en", "pt", "de"])
    serve_listing(page, [*MODELS, turbo])
    visit(page, gateways.web)
    choose(page, language="Portuguese")
    expect_summary(page, "turbo")
    choose(page, translate=True)
    expect_summary(page, "base to English")
    choose(page, language="German")
    assert "translate" not in offered(page)

    serve_listing(page, MODELS)
    page.reload()
    expect(page.get_by_role("alert")).to_contain_text("no longer has German")


def test_the_browsers_region_reaches_the_server(browser, gateways, recording):
    with phone_page(browser, locale="zh-TW") as page:
        serve_listing(page, MODELS)
        session = PlayedSession(page)
        visit(page, gateways.web)
        page.get_by_label("A recording").set_input_files(recording)
        assert session.answer().options.language == "zh-TW"


def test_a_model_that_streams_takes_the_dictation_that_it_can(page, gateways):
    large = first_pass("large", "en-US", rank=4, can_be_refined=True)
    serve_listing(page, [large, *MODELS[-3:], parakeet(is_default=True)])
    visit(page, gateways.web)
    expect_summary(page, "parakeet")
    assert offered(page).keys() == {
        *("language", "model", "spoken", "verbatim", "speakers", "mode", "send")
    }

    for mode in ("Commands", "Keyword", "Wake word"):
        choose(page, mode=mode)
        expect_summary(page, f"{mode}: large")
        assert "verbatim" not in offered(page)
    choose(page, mode="Dictation", language="Chinese")
    expect_summary(page, "base")
    choose(page, language="Portuguese")
    expect_summary(page, "parakeet")
    assert "verbatim" not in offered(page)  # "um" is a word there
    choose(page, translate=True)
    expect_summary(page, "base to English")


def test_a_model_that_streams_is_the_second_pass_of_the_hosts_own_choice(page, gateways):
    serve_listing(page, [*MODELS, parakeet()])
    visit(page, gateways.web)
    expect_summary(page, "large + parakeet")
    assert "verbatim" in offered(page)
    choose(page, refine="base")
    assert "verbatim" not in offered(page)
    choose(page, language="Portuguese")
    expect_summary(page, "parakeet")


def test_a_browser_in_an_unknown_language_starts_in_english(browser, gateways):
    with phone_page(browser, locale="ja") as page:
        serve_listing(page, [parakeet(is_default=True)])
        visit(page, gateways.web)
        expect(page.locator("[name=language]")).to_have_value("en")


@pytest.mark.parametrize("streams", [True, False])
def test_partials_take_the_place_of_the_sign_of_waiting(page, gateways, recording, streams):
    serve_listing(page, [whisper("alone", 1, streams=streams)])
    session = PlayedSession(page)
    visit(page, gateways.web)
    if streams:
        choose(page, verbatim=True)
    page.get_by_label("A recording").set_input_files(recording)
    options = session.answer().options
    assert (options.model, options.refine, options.verbatim) == ("alone", "", streams)
    assert not (options.drafts or options.no_partials)
    front_end = describe(LOG_MEL_80)
    opened = {"front_end": front_end, "codec": codec.settings(front_end, "standard")}
    session.send(opened={**opened, "model": {"name": "alone"}, "vad": capture.vad_settings()})
    session.audio()
    session.send(partial={"text": "Go left", "end": 1})
    expect(page.locator("#partial")).to_contain_text("Go left")
    expect(page.locator("#awaited")).to_have_js_property("hidden", streams)
