import pytest

from farspeak_server.service.access.tokens import Token
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import InputError


def tokens_in(folder, text, encoding="utf-8"):
    (folder / "tokens").write_bytes(text.encode(encoding))
    return Settings(token_file=folder / "tokens").read_tokens()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "first\nse#cond # kitchen\n",
        "  # devices\r\n\r\nfirst\t#Küche # 2\r\n\u00a0se#cond\u00a0# hall",
    ],
)
def test_a_comment_may_follow_a_token(tmp_path, text, encoding):
    assert tokens_in(tmp_path, text, encoding) == [Token("first", ""), Token("se#cond", "")]


@pytest.mark.parametrize("line", ["secret kitchen", "secrét"])
def test_a_bad_line_is_named_and_not_shown(tmp_path, line):
    with pytest.raises(InputError, match="tokens, line 3: a token must be") as caught:
        tokens_in(tmp_path, f"first\n\n{line}\n")
    assert "secr" not in str(caught.value).replace(str(tmp_path), "")


def test_a_line_may_give_a_name_a_limit_and_the_status(tmp_path):
    text = "a name=Küche max-sessions=2 # status\nb\tstatus name=x=y\n"
    assert tokens_in(tmp_path, text) == [
        Token("a", "", "Küche", 2),
        Token("b", "", "x=y", None, True),
    ]


def test_a_released_file_keeps_its_meaning(tmp_path):
    secrets = ["status", "name=a", "max-sessions=1", "a#b", "YWJj=="]
    text = "\n".join(["# devices", *secrets, "status"])
    assert tokens_in(tmp_path, text) == [Token(secret, "") for secret in secrets]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("secret name=", "name= takes"),
        ("secret name=a\u202eb", "name= takes"),
        ("secret name=" + "é" * 33, "name= takes"),
        ("secret name=a name=b", "name is given twice"),
        ("secret name=living room", "none of them may hold a space"),
        ("secret status=no", "only name=NAME"),
        *((f"secret max-sessions={x}", "whole number") for x in ("0", "-1", "1.5", "9" * 5000)),
        ("first status", "line 1 has this token, with other options"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_option_is_named(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"tokens, line 2: .*{cause}") as caught:
        tokens_in(tmp_path, f"first\n{line}\n")
    assert "secret" not in str(caught.value).replace(str(tmp_path), "")


def test_a_file_of_comments_lets_nobody_in(tmp_path):
    with pytest.raises(InputError, match="holds no token"):
        tokens_in(tmp_path, "# first\n")
