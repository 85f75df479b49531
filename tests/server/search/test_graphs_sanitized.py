from support import sanitizers


def test_random_and_damaged_graphs_are_searched_or_refused(tmp_path):
    source = "tests/server/search/graphs_driver.cpp"
    driver = sanitizers.build([source], tmp_path / "driver", ["-O0", "-pthread"])
    span_count, refused_count = map(int, sanitizers.run(driver).split())
    assert span_count > 1000
    assert 5 < refused_count < 45
