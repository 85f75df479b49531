import pytest
from hypothesis import given
from hypothesis import strategies as st

from farspeak_server.stages.writing import tagger
from farspeak_server.stages.writing.context import CONTEXT_WORDS, Context
from farspeak_server.stages.writing.writer import Writer
from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.writing import segment_of, write


def writer(**options):
    return Writer(tagger.english(), pb.Options(written=True, **options))


@pytest.mark.parametrize(
    ("spoken", "expected"),
    [
        ("i'm in london on monday can you call me", "I'm in London on Monday. Can you call me?"),
        ("yes the api is on github", "Yes, the API is on GitHub."),
        ("it is late | we met mister smith", "It is late. We met Mr. Smith."),
        ("we left on march third twenty twenty four", "We left on March 3rd, 2024."),
        ("yes", "Yes."),
        ("she is twenty-one", "She is 21."),
        ("i want to buy a | ticket to paris", "I want to buy a ticket to Paris."),
    ],
)
def test_dictation_is_written(spoken, expected):
    assert write(spoken, written=True) == expected


def test_dictated_marks_overrule_the_tagger_and_part_numbers():
    spoken = "is it twenty comma five exclamation mark new line thanks"
    assert write(spoken, written=True, spoken_punctuation=True) == "Is it 20, five!\nThanks."


def test_a_boosted_word_keeps_its_spelling():
    assert write("we use zorblat", written=True, boost=["ZorBlat"]) == "We use ZorBlat."


def test_merged_words_span_their_parts():
    segment = segment_of("it costs twenty five dollars")
    segment.alternatives.add(text="it cost twenty dollars")
    writer().write(segment, Context())
    assert [(x.word, x.start, x.end, x.confidence) for x in segment.words] == [
        ("It", 0, 0.9375, 0.5),
        ("costs", 1, 1.9375, 0.5),
        ("$25.", 2, 4.9375, 0.125),
    ]
    assert segment.alternatives[0].text == "It cost $20."


def test_a_silence_speaks_for_a_mark():
    words = ["we", "tried", "it", "again", "today", "it", "works"]
    marks = [
        tagger.english().tag(words, gaps)[0][3:5]
        for gaps in ([0, 0, 0, 0.45, 0, 0], [0, 0, 0, 0, 0.45, 0])
    ]
    assert [[bool(mark) for mark in pair] for pair in marks] == [[True, False], [False, True]]


def test_a_cut_in_mid_speech_gives_no_full_stop():
    for is_cut in (False, True):
        writer().write(segment := segment_of("we went to the shop"), Context(), is_cut=is_cut)
        assert segment.text.endswith(".") != is_cut


def test_the_tagger_takes_at_most_three_megabytes():
    assert sum(path.stat().st_size for path in tagger.FOLDER.iterdir()) <= 3_000_000


_WORDS = (
    "the mister i a twenty-one five hundred oh point dollars may of first p. m. comma new line "
    "full stop hyphen open close quote period <unk> über 你好 ... - 7 It, Is."
)


@given(st.lists(st.lists(st.sampled_from(_WORDS.split()), max_size=40), min_size=5), st.booleans())
def test_any_words_give_ordered_times_and_a_bounded_context(utterances, by_whisper):
    context, both = Context(), writer(spoken_punctuation=True)
    for words in utterances:
        partial = pb.Partial(text=" ".join(words), stable_text=" ".join(words[: len(words) // 2]))
        both.write_partial(partial, context, by_whisper)
        assert partial.text.startswith(partial.stable_text)

        context = both.write(segment := segment_of(" ".join(words)), context, by_whisper)
        starts = [word.start for word in segment.words]
        assert starts == sorted(starts) and all(x.word and x.start < x.end for x in segment.words)
        assert segment.text in (joined(x.word for x in segment.words), " ".join(words))
        assert len(context.words) <= CONTEXT_WORDS
