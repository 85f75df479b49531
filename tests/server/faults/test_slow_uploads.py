"""An upload counts for its token from its first byte, and must keep up a least rate."""

import json
import select

from support.faults import answer, bystander, form, post, posting
from support.protocol import RawSession
from support.servers import Server, farspeak, wait_until


def test_an_upload_holds_its_tokens_place_and_shows_in_the_status(tmp_path):
    (tokens := tmp_path / "tokens").write_text("one name=hall max-sessions=1\nother status\n")
    flags = ["--token-file", tokens, "--openai", "127.0.0.1:0", "--max-uploads", 2]
    body = form()
    with Server(*flags, "--idle-seconds", 0) as server, bystander(server, "other"):
        with posting(server, body[:100], "one", len(body)) as upload:
            wait_until(lambda: "hall" in [x.name for x in server.status("other").sessions])
            refusal = "this token is at its limit of 1 session"
            assert post(server, body[:100], "one") == (429, refusal, True)
            with RawSession(server.address, "one") as session:
                assert session.failure()[1] == refusal
            shown = farspeak("status", "--server", server.address, "--token", "other").stdout
            assert ["hall", "127.0.0.1", "-", "upload"] in [
                line.split()[1:5] for line in shown.splitlines()
            ]
            others = post(server, body, "other")
            upload.send(body[100:])
            assert answer(upload) == others and "the phone sends" in others[1].lower()
        assert post(server, body, "one") == others


def test_an_upload_that_trickles_loses_its_place_however_quickly_it_began():
    flags = ["--openai", "127.0.0.1:0", "--idle-seconds", 1, "--min-upload-kb-per-second", 50]
    with Server(*flags) as server:
        with posting(server, form()[:100_000] + bytes(20 << 20), length=50 << 20) as upload:
            for _ in range(1200):
                if select.select([upload.sock], [], [], 0.1)[0]:
                    break
                upload.send(bytes(100))
            response = upload.getresponse()
            assert response.status == 408
            assert "least rate of 50 kB/s" in json.load(response)["error"]["message"]
        assert not server.status().sessions
