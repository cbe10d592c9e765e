import pytest


@pytest.fixture
def write(tmp_path):
    """Save lines, text or bytes, and return the path."""

    def save(content, name="file.csv", encoding="utf-8"):
        if not isinstance(content, str | bytes):
            content = "".join(f"{line}\n" for line in content)
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
