import pandas as pd

from smallarea.methods.release.differences import moved_areas


def test_the_last_digits_of_a_new_fit_are_no_move():
    before = pd.DataFrame({"area": ["a", "b"], "estimate": 0.41, "se": 0.05})
    after = before.assign(se=[0.05 * (1 + 1e-10), 0.05 * (1 + 1e-7)])
    assert moved_areas(before, after, "se")["area"].tolist() == ["b"]
