import pytest

from jlao_core.inputs import read_points


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file and read its points."""

    def save_and_read(content, name="points.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_points(path, **options)

    return save_and_read
