from farspeak_client.grammar_files import read_grammar


def test_imports_are_followed_once_and_comments_are_not(tmp_path):
    (tmp_path / "com" / "acme").mkdir(parents=True)
    files = {
        "main.gram": "import <com.acme.numbers.*>; // import <unused.*>;\n<a> = <colours.red>;",
        "com/acme/numbers.gram": "import <main.a>; import <absent.*>;",
        "colours.jsgf": "public <red> = red;",
        "unused.gram": "",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-16")
    assert list(read_grammar(tmp_path / "main.gram")) == list(files)[:3]
