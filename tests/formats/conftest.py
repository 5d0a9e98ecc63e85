import pytest


@pytest.fixture
def file(tmp_path):
    """Return a function that writes text or bytes, exactly as given, and returns the path."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
