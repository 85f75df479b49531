import re
import stat
import subprocess
from pathlib import Path

import grpc
import pytest
import trustme
from grpc import StatusCode

from farspeak_server.service.access import certificate
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb
from farspeak_shared.v1.recognizer_pb2_grpc import RecognizerStub
from support.material import ROOT
from support.protocol import FINISH, RawSession
from support.servers import Server, farspeak


@pytest.mark.parametrize("address", ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "example.test:1"])
def test_listening_beyond_loopback_needs_a_token_or_the_opt_out(address):
    for name in ("listen", "web"):
        with pytest.raises(InputError, match="--token"):
            Settings(**{name: address})
        Settings(**{name: address}, token="secret", allow_plaintext=name == "listen")
    for name in ("vosk", "wyoming"):
        with pytest.raises(InputError, match="--allow-anonymous"):
            Settings(**{name: address}, token="secret")
        Settings(**{name: address}, allow_anonymous=True)


@pytest.mark.parametrize("name", ["listen", "openai"])
@pytest.mark.parametrize("tokens", [{"token": "a"}, {"token_file": Path("a")}])
@pytest.mark.parametrize("allow_anonymous", [False, True])
def test_tokens_cross_no_network_in_the_clear_unasked(name, tokens, allow_anonymous):
    exposed = {name: "0.0.0.0:1", "allow_anonymous": allow_anonymous, **tokens}
    with pytest.raises(InputError, match=f"--{name} .*--tls-cert.*--allow-plaintext"):
        Settings(**exposed)
    assert not Settings(**exposed, allow_plaintext=True).has_tls(name)
    assert Settings(**exposed, tls_cert=Path("a"), tls_key=Path("b")).has_tls(name)


def test_that_holds_for_the_status_token_and_not_where_no_token_travels():
    with pytest.raises(InputError, match="--allow-plaintext"):
        Settings(listen="0.0.0.0:1", allow_anonymous=True, status_token="a")
    others = dict.fromkeys(["web", "vosk", "wyoming", "metrics"], "0.0.0.0:1")
    settings = Settings(**others, token="a", allow_anonymous=True)
    assert settings.exposed_listeners == ["web", "vosk", "wyoming"]


def test_the_manuals_token_file_is_private_and_keeps_earlier_tokens(tmp_path):
    [recipe] = re.findall(r".*> tokens.*", (ROOT / "docs/reference/hosting.md").read_text())
    for _ in range(2):
        subprocess.run(["sh", "-c", recipe], cwd=tmp_path, umask=0o022, check=True)
    assert stat.S_IMODE((tmp_path / "tokens").stat().st_mode) == 0o600
    assert len(Settings(token_file=tmp_path / "tokens").read_tokens()) == 2


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    tokens = tmp_path_factory.mktemp("access") / "tokens"
    tokens.write_text("# one for each device\r\nkitchen\r\n\r\n hall \r\n", encoding="utf-8-sig")
    tokens.chmod(0o644)
    with Server("--token-file", tokens) as server:
        yield server


def test_a_token_file_that_everyone_can_read_is_named(guarded):
    assert "tokens; chmod 600" in guarded.logged("file not private")[0]["message"]


@pytest.mark.parametrize("token", ["", "kitche", "#"])
def test_every_call_needs_the_token(guarded, token):
    with RawSession(guarded.address, token) as session:
        assert session.failure()[0] == StatusCode.UNAUTHENTICATED
        session.send(FINISH)
        listing = session.stub.ListModels.future(pb.ListModelsRequest(), metadata=session.metadata)
        network = session.stub.GetNetwork(pb.GetNetworkRequest(), metadata=session.metadata)
        codes = {call.code() for call in (session.upload, listing, network)}
        assert codes == {StatusCode.UNAUTHENTICATED}


def test_nobody_can_attach_to_anothers_session(guarded):
    def intrude(token, session_id):
        request = pb.UploadRequest(session_id=session_id, items=[FINISH])
        metadata = [("authorization", f"Bearer {token}")]
        return owner.stub.Upload.future(iter([request]), metadata=metadata).code()

    with RawSession(guarded.address, "kitchen") as owner:
        owner.opened()
        assert intrude("hall", owner.id) == StatusCode.UNAUTHENTICATED
        assert intrude("kitchen", "0" * 32) == StatusCode.NOT_FOUND
        owner.send(pb.Item(skip_frames=1000))
        assert owner.next("acknowledged").HasField("acknowledged")
        assert intrude("kitchen", owner.id) == StatusCode.UNAUTHENTICATED
        with RawSession(guarded.address, "kitchen", session_id=owner.id) as twin:
            assert "in use" in twin.failure()[1]
        owner.send(FINISH)
        assert owner.finals() == []
    assert owner.id not in "".join(guarded.log)


def test_the_certificate_command_gives_working_tls(tmp_path):
    assert farspeak("certificate", tmp_path, "--host", "speech.test").returncode == 0
    files = certificate.files_in(tmp_path)
    assert stat.S_IMODE(files.key.stat().st_mode) == 0o600
    key = files.key.read_bytes()
    assert "--overwrite" in farspeak("certificate", tmp_path).stderr
    assert files.key.read_bytes() == key
    assert farspeak("certificate", tmp_path, "--overwrite").returncode == 0
    assert files.key.read_bytes() != key
    stranger = certificate.make(tmp_path / "other", ["127.0.0.1"])

    def status(authority):
        credentials = grpc.ssl_channel_credentials(authority.read_bytes())
        with grpc.secure_channel(server.address, credentials) as channel:
            return RecognizerStub(channel).ListModels.future(pb.ListModelsRequest()).code()

    with Server("--tls-cert", files.certificate, "--tls-key", files.key) as server:
        assert status(files.authority) == StatusCode.OK
        assert status(stranger.authority) == StatusCode.UNAVAILABLE
    mixed = farspeak("serve", "--tls-cert", files.certificate, "--tls-key", stranger.key)
    assert "not a PEM certificate and its" in mixed.stderr


def test_the_stores_certificate_is_kept_until_it_lacks_a_name(private_home):
    first = certificate.lan_files().authority.read_bytes()
    assert certificate.lan_files(["localhost"]).authority.read_bytes() == first
    assert certificate.lan_files(["speech.test"]).authority.read_bytes() != first


@pytest.mark.parametrize("lost", ["authority", "certificate", "key"])
def test_the_stores_certificate_is_made_anew_if_a_file_is_lost(private_home, lost):
    first = certificate.lan_files().authority.read_bytes()
    getattr(certificate.lan_files(), lost).unlink()
    files = certificate.lan_files()
    assert files.authority.read_bytes() != first
    assert all(path.is_file() for path in vars(files).values())


def test_a_certificate_that_the_host_put_in_the_store_is_not_replaced(private_home):
    files = certificate.lan_files()
    trustme.CA().issue_cert("a.test").cert_chain_pems[0].write_to_path(files.certificate)
    before = [path.read_bytes() for path in vars(files).values()]
    with pytest.raises(InputError, match=r"server\.pem was not made by Farspeak"):
        certificate.lan_files(["b.test"])
    assert [path.read_bytes() for path in vars(files).values()] == before


def test_a_certificate_with_no_names_in_the_store_is_replaced(private_home):
    files = certificate.lan_files()
    files.certificate.write_bytes(nameless := files.authority.read_bytes())
    assert certificate.lan_files().certificate.read_bytes() != nameless
