import shlex

import pytest

from wslap_deap.common.formatting import quoted


@pytest.mark.parametrize(
    ("word", "on_windows"),
    [
        (r"demo\current.csv", r"demo\current.csv"),
        (r"My Plans\a.csv", r'"My Plans\a.csv"'),
        ("R&D's", '"R&D\'s"'),
        ("My Plans\\", '"My Plans\\\\"'),
        ("", '""'),
    ],
)
def test_a_word_is_quoted_for_the_users_own_shell(word, on_windows):
    assert quoted(word, "nt") == on_windows
    assert shlex.split(quoted(word, "posix")) == [word]
