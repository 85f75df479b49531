import pytest

from farspeak_shared.text.spacing import joined


@pytest.mark.parametrize(
    ("parts", "text"),
    [
        ("go||left", "go left"),
        ("Olá,|tudo|bem?", "Olá, tudo bem?"),
        ("你好，|世界。|再见", "你好，世界。再见"),
        ("你好|,|世界?|对", "你好,世界?对"),
        ("你好 世界|再见", "你好 世界 再见"),
        ("2024|年|5|月", "2024年5月"),
        ("好。|OK|，|the|word|中文|means", "好。OK，the word 中文 means"),
        ("これ|は|コーヒー|です", "これはコーヒーです"),
        ("สวัสดี|ครับ", "สวัสดีครับ"),
        ("ສະບາຍ|ດີ", "ສະບາຍດີ"),
        ("សួ|ស្តី", "សួស្តី"),
        ("မင်္ဂလာ|ပါ", "မင်္ဂလာပါ"),
        ("བཀྲ་|ཤིས", "བཀྲ་ཤིས"),
        ("안녕|하세요.|네", "안녕 하세요. 네"),
        ("Dear Ann,\n|Hello|\nBye", "Dear Ann,\nHello\nBye"),
        ("Hello.|, how are you.|?|Fine.|.NET", "Hello, how are you? Fine. .NET"),
        ("yes|, please|?|.5|.NET", "yes, please? .5 .NET"),
    ],
)
def test_a_space_stands_only_where_the_script_has_one(parts, text):
    assert joined(parts.split("|")) == text
