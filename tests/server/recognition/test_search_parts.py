from farspeak_server.recognisers.hybrid.searches import search_parts
from farspeak_shared.v1 import recognizer_pb2 as pb


def test_only_what_bears_on_the_search_tells_options_apart():
    files = [{}, {"content": b"a"}, {"content": b"b"}, {"name": "a"}]
    choices = [{}, {"sensitivity": 0.5}, {"grammar": [{"content": b"ab"}]}]
    choices += [{name: file} for name in ("lm", "words") for file in files]
    choices += [{"grammar": [one, two]} for one in files for two in files]
    choices += [{"grammar": [{}] * 150 + [file]} for file in files]
    assert len({tuple(search_parts(pb.Options(**each))) for each in choices}) == len(choices)
    for each in choices:
        options = pb.Options(**each, bulk=True, prompt="Dear Sir")
        assert search_parts(options) == search_parts(pb.Options(**each))
        assert options == pb.Options(**each, bulk=True, prompt="Dear Sir")
