"""Models share their steppers, and nothing else."""

import numpy as np
import pytest

import foodchain_helpers as fc
from foodchain_helpers.solvers.ensemble import kernel, shared

pytestmark = pytest.mark.slow


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path


def at_one(rate, parameters):
    """x(1), for x' = rate·x from 1. Nothing that is in memory already may be used."""
    kernel._kernel.cache_clear()
    model = fc.Model({"x": f"({rate})*x"}, parameters)
    return fc.sweep(model, {"x": [1.0]}, t_end=1)["x"].item()


def steppers(store):
    return {path: path.stat().st_ino for path in store.glob("stepper.*")}


def test_another_model_of_the_same_shape_compiles_no_stepper(store):
    assert at_one("a", {"a": 2}) == pytest.approx(np.exp(2))
    before = steppers(store)
    assert at_one("b - c*x", {"b": 1, "c": 0.5}) == pytest.approx(2 / (1 + np.exp(-1)))
    assert len(before) == 1 and steppers(store) == before


def test_a_forced_model_is_not_given_a_stepper_that_hides_the_time(store):
    assert at_one("a", {"a": 1}) == pytest.approx(np.e)
    assert at_one("a*cos(t)", {"a": 1}) == pytest.approx(np.exp(np.sin(1)))


def test_parameters_may_fill_their_room_or_need_more(store):
    for count in (0, 15, 16, 17, 33):
        parameters = {f"p{k}": k / 100 for k in range(count)}
        rate = " + ".join(["1", *(f"{k}*p{k}/100" for k in range(count))])
        exact = np.exp(1 + sum((k / 100) ** 2 for k in range(count)))
        assert at_one(rate, parameters) == pytest.approx(exact)


def test_a_damaged_or_outdated_stepper_is_compiled_again(store, monkeypatch):
    at_one("a", {"a": 1})
    (file,) = steppers(store)
    whole = file.read_bytes()
    file.write_bytes(whole[:-50])
    assert at_one("a", {"a": 1}) == pytest.approx(np.e)
    assert file.read_bytes() == whole
    monkeypatch.setattr(shared, "_SOURCES", "edited")
    at_one("a", {"a": 1})
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert at_one("a", {"a": 1}) == pytest.approx(np.e)
    assert len(steppers(store)) == 3


def test_a_sweep_needs_nowhere_to_write(store, monkeypatch):
    (store / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(store / "file" / "impossible"))
    assert at_one("a", {"a": 1}) == pytest.approx(np.e)
