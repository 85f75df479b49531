import pytest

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
    assert tokens_in(tmp_path, text, encoding) == ["first", "se#cond"]


@pytest.mark.parametrize("line", ["secret kitchen", "secrét"])
def test_a_bad_line_is_named_and_not_shown(tmp_path, line):
    with pytest.raises(InputError, match="tokens, line 3: a token must be") as caught:
        tokens_in(tmp_path, f"first\n\n{line}\n")
    assert "secr" not in str(caught.value).replace(str(tmp_path), "")


def test_a_file_of_comments_lets_nobody_in(tmp_path):
    with pytest.raises(InputError, match="holds no token"):
        tokens_in(tmp_path, "# first\n")
