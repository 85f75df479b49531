import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from farspeak_server.language.request import Request, Text
from farspeak_server.language.spoken import spoken_words
from farspeak_server.language.written.reader import Reader
from farspeak_server.language.written.tokens import normalised, tokens
from farspeak_server.models.vocabulary import pronounce, reader_for


def phrases(text, reader=None):
    return [" ".join(phrase) for phrase in (reader or Reader()).phrases(text)]


@pytest.mark.parametrize(
    ("written", "usual", "others"),
    [
        ("PM2.5", "pm two point five", ""),
        ("21 °C", "twenty one degrees celsius", "twenty one degrees, twenty one degrees c"),
        ("-4℉", "minus four degrees fahrenheit", "negative four degrees"),
        ("20 degrees C", "twenty degrees c", "twenty degrees celsius"),
        ("5 km", "five kilometers", "five k, five km"),
        ("a 5-km run", "a five kilometers run", "a five kilometer run"),
        ("1 ft", "one foot", ""),
        ("90km/h", "ninety kilometers per hour", "ninety kilometers an hour"),
        ("12 µg/m³", "twelve micrograms per cubic meter", ""),
        ("40 m² or x²", "forty square meters or x squared", ""),
        ("60 W", "sixty w", "sixty watts"),
        ("30s", "thirties", "thirty seconds"),
        ("5'11\"", "five eleven", "five foot eleven, five feet eleven inches"),
        ("3x4", "three x four", "three by four, three times four"),
        ("1/2 cup", "one half cup", "half a cup, a half cup, half cup"),
        ("¾ cup", "three quarters cup", "three quarters of a cup, three fourths cup"),
        ("1 1/2 tsp", "one and a half teaspoons", "one and one half teaspoons"),
        ("2⅛", "two and an eighth", ""),
        ("24/7", "twenty four seven", ""),
        ("0.5", "zero point five", "point five, half"),
        ("room #5", "room number five", "room five, room hash five"),
        ("No. 7", "no seven", "number seven"),
        ("2 + 2 = 4", "two plus two equals four", "two plus two is four"),
        ("10–20", "ten twenty", "ten to twenty"),
        ("on/off", "on off", "on slash off, on or off"),
        ("C# at example.com", "c sharp at example com", "c sharp at example dot com"),
        ("$1,500", "one thousand five hundred dollars", "fifteen hundred dollars"),
        ("$1999", "one thousand nine hundred ninety nine dollars", "nineteen ninety nine dollars"),
        ("1,250", "one thousand two hundred fifty", "twelve hundred and fifty, twelve fifty"),
        ("100", "one hundred", "a hundred"),
        ("2005", "two thousand five", "two thousand and five, twenty oh five"),
        ("$2.5 million", "two point five million dollars", "two and a half million dollars"),
        ("$0.99 or 5 €", "ninety nine cents or five euros", ""),
        ("7:45", "seven forty five", "quarter to eight"),
        ("19:30", "nineteen thirty", "seven thirty, half past seven, seven thirty p m"),
        ("Jan. 5", "jan five", "january fifth, january the fifth"),
        ("5 May", "five may", "the fifth of may"),
        ("1999-12-31", "december thirty first nineteen ninety nine", ""),
        ("1.2.3", "one point two point three", "one dot two dot three"),
        ("Chapter XVI", "chapter sixteen", "chapter the sixteenth"),
        ("part iv", "part four", ""),
        ("Henry VIII", "henry the eighth", "henry eight"),
        ("World War I", "world war i", "world war one"),
        ("Super Bowl XLVIII", "super bowl xlviii", "super bowl forty eight"),
        ("Ⅻ", "twelve", ""),
        ("Fifth Ave., e.g.", "fifth ave e g", "fifth avenue for example"),
        ("ﬁve", "five", ""),
        ("ten min", "ten minutes", "ten min"),
        ("to min or max", "to min or max", "to minimum or maximum"),
        ("twenty-five g", "twenty-five g", "twenty-five grams"),
        ("100 Mb/s", "one hundred megabits per second", ""),
        ("CO₂", "co2", ""),
        ("7.30 pm", "seven point three zero pm", "seven thirty pm"),
        ("10 000 km", "ten thousand kilometers", ""),
        ("0800", "zero eight zero zero", "oh eight hundred"),
        ("Nº 5, &c.", "number five et cetera", ""),
        ("tea w/ milk", "tea w milk", "tea with milk"),
        ("2^8", "two to the power of eight", ""),
        ("Type-II", "type two", ""),
        ("24 ㎡", "twenty four square meters", ""),
        ("9.8 m/s²", "nine point eight meters per second squared", ""),
        ("2/3rds", "two thirds", ""),
        ("1,5 km", "one five kilometers", "one point five kilometers"),
        ("No 5", "no five", "number five"),
        ("5 cc", "five cubic centimeters", "five c c"),
        (
            "(800) 555-0134",
            "eight zero zero five five five zero one three four",
            "eight hundred five five five oh one thirty four",
        ),
        ("Chapter L", "chapter l", "chapter fifty"),
    ],
)
def test_every_usual_reading_is_there_and_the_most_usual_first(written, usual, others):
    found = phrases(written)
    assert found[0] == " ".join(spoken_words(written)) == usual
    assert set(filter(None, others.split(", "))) <= set(found)


@pytest.mark.parametrize("text", ["Then I mix it", "Did she put one in", "it's 'so' (well)"])
def test_plain_words_have_one_reading_and_no_warning(text):
    reader = Reader()
    assert len(phrases(text, reader)) == 1
    assert not reader.notices("a")


def test_what_is_dropped_is_named():
    reader = Reader()
    assert phrases("go → home ★, ★!", reader) == ["go home"]
    assert reader.notices("a") == ("a: left out '→', '★'; write in words whatever is said",)
    reader = Reader("de")
    assert phrases("-5 %", reader) == ["fünf"]
    assert "'-5', '%'" in reader.notices("a")[0]


def test_capitals_may_be_spelt_out_and_stay_one_word(store):
    model = store.model()
    reader = reader_for(model)
    words = reader.usual_words("IT LEDs on USB-C 5 km IoT")
    found = pronounce(model, [*words, "km"], Request(), reader=reader)
    said = {word: set(map(" ".join, each)) for word, each in found.pronunciations.items()}
    assert said["it"] == {"IH T", "AY T IY"}
    assert "EH L IY D IY Z" in said["leds"]
    assert "Y UW EH S B IY S IY" in said["usb-c"]
    assert "AY OW T IY" in said["iot"]
    assert "OW EH N" not in said["on"]
    assert not any("'km'" in notice for notice in found.notices)


def test_a_listed_word_may_have_a_curly_apostrophe(store):
    request = Request(words=Text("words", "o’xx OW K S"))
    found = pronounce(store.model(), spoken_words("O’xx"), request)
    assert found.pronunciations == {"o'xx": [("OW", "K", "S")]}


def test_a_reading_that_the_dictionary_has_already_is_not_doubled(store):
    assert phrases("Dr. Lee", reader_for(store.model())) == ["dr lee"]


def test_a_model_that_takes_no_new_words_gets_the_readings_that_it_has():
    known = {"five", "kilometers", "led", "l", "e", "d", "x", "ray"}
    reader = Reader("en", lambda word: [(word,)] * (word in known), closed=True)
    assert phrases("5 km LED", reader) == ["five kilometers led", "five kilometers l e d"]
    assert phrases("x-ray zebra", reader) == ["x ray zebra"]


PIECES = [*"0123459 .,:/-$€%°#'\"²½⅐Ⅻↀ٣xXIVmsCİ\u0301\xad\n", "km", "th", "May", "00", "9" * 14]


@settings(max_examples=100)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join), st.sampled_from(["en", "de"]))
def test_any_text_gives_tokens_in_order_that_miss_no_digit(text, language):
    plain, reached, between = normalised(text), 0, ""
    for token in tokens(text, language):
        assert reached <= token.start < token.end <= len(plain)
        assert token.readings or token.dropped
        assert all(word == word.strip().lower() != "" for x in token.readings for word in x)
        between, reached = between + plain[reached : token.start], token.end
    assert not any(map(str.isdecimal, between + plain[reached:]))
