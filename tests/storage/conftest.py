import pytest

import symtori as st


@pytest.fixture
def reloaded(tmp_path):
    """A function that takes a result through a file."""

    def through_a_file(result):
        first, second = tmp_path / "first.symtori", tmp_path / "second.symtori"
        st.save(result, first)
        loaded = st.load(first)
        st.save(loaded, second)
        assert type(loaded) is type(result)
        assert first.read_bytes() == second.read_bytes()
        return loaded

    return through_a_file
