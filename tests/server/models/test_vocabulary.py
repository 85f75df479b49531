import pytest

from farspeak_server.language.request import Request, Text
from farspeak_server.models.vocabulary import pronounce
from farspeak_shared.errors import InputError, LimitError


@pytest.fixture(scope="module")
def model(store):
    return store.model("en-us-gmm")


def with_words(content, **limits):
    return Request(words=Text("words.txt", content), **limits)


def test_known_words_need_no_notice(model):
    found = pronounce(model, ["either"], Request())
    assert found.pronunciations == {"either": [("IY", "DH", "ER"), ("AY", "DH", "ER")]}
    assert found.notices == ()


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("farspeak", "F AA R S P IY K"),
        ("jalapeño", "HH AE L AH P IY N OW"),
        ("gpx7", "JH IY P IY EH K S S EH V AH N"),
        ("half-frobbing", "HH AE F F R AA B IH NG"),
    ],
)
def test_an_unknown_word_is_guessed_and_the_user_told(model, word, phones):
    found = pronounce(model, [word], Request())
    assert tuple(phones.split()) in found.pronunciations[word]
    [notice] = found.notices
    assert word in notice
    assert phones in notice


def test_a_word_list_may_give_phones_or_leave_them_out(model):
    lines = "# ours\nNginx eh1 n jh ah0 n eh k s\ntomato T OW M AE T OW\nGrovnik\nNew Zorbia\n"
    found = pronounce(model, [], with_words(lines))
    assert found.added == ("nginx", "tomato", "grovnik", "new", "zorbia")
    assert found.pronunciations["nginx"] == [("EH", "N", "JH", "AH", "N", "EH", "K", "S")]
    assert found.pronunciations["tomato"][1:] == model.lexicon.pronunciations("tomato")
    assert [notice.split("'")[1] for notice in found.notices] == ["grovnik", "zorbia"]


@pytest.mark.parametrize("line", ["nginx EH QQ", "nginx QQ"])
def test_a_wrong_phone_is_named(model, line):
    with pytest.raises(InputError, match=r"words\.txt, line 2: 'QQ' is not one of the phones AA"):
        pronounce(model, [], with_words(f"go\n{line}"))


def test_a_word_of_another_script_is_refused_or_left_out_aloud(model):
    with pytest.raises(InputError, match="cannot guess how '東京' is said"):
        pronounce(model, ["東京"], Request())
    found = pronounce(model, ["東京", "<unk>", "go"], Request(), skip_impossible=True)
    assert list(found.pronunciations) == ["go"]
    assert ["left out" in notice for notice in found.notices] == [True]


def test_added_words_have_a_limit(model):
    with pytest.raises(LimitError, match="limit of 2"):
        pronounce(model, [], with_words("a\nb\nc", max_words=2))
    with pytest.raises(LimitError, match="limit of 2"):
        pronounce(model, ["zorba1", "zorba2", "zorba3"], Request(max_words=2))
