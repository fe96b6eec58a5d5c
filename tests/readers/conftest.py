import warnings

import pytest

from laxity.errors import LaxityWarning


@pytest.fixture(autouse=True)
def only_our_warnings():
    """Tests read our warnings from `cautions`. Any other warning would reach users, so it fails the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", LaxityWarning)
        yield


@pytest.fixture
def save(tmp_path):
    """Writes text, bytes or lines to a file whose name says nothing of its format."""

    def write(content, name="input.dat"):
        if not isinstance(content, str | bytes):
            content = "".join(f"{line}\n" for line in content)
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
