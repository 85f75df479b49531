import pytest

from support.stores import StoredServer


@pytest.fixture(scope="session")
def stored_server(tmp_path_factory):
    with StoredServer(tmp_path_factory.mktemp("stored")) as server:
        yield server
