import pytest

from storage.market import Source, read_series


@pytest.fixture
def write(tmp_path):
    """Write lines, text or bytes to a file, and give its path."""

    def write(content, name="data.csv"):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return write


@pytest.fixture
def read(write):
    """Read lines, text or bytes as one file."""

    def read(content, role="price", **keys):
        return read_series(Source(path=write(content), **keys), role)

    return read
