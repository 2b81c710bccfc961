"""A running filter behaves like an object of any Python class."""

import copy
import gc
import pickle
import weakref

import pytest
from tustin import Filter, PidController, VaryingFilter, lowpass1

DT = 1e-3
SUM = [1], [1, -1]


def test_a_filter_whose_model_refers_back_to_it_is_collected():
    class Machine:
        def __init__(self):
            self.filter = VaryingFilter(self.model, DT, k=1)

        def model(self, k):
            return [k], [1, k]

    machine = Machine()
    machine.filter.step(1.0)
    machine = weakref.ref(machine)
    gc.collect()
    assert machine() is None


def test_a_model_may_look_at_its_filter_but_not_run_it():
    def model(k):
        seen.append(v.state)
        if len(seen) > 2:
            v.reset()
        return [k], [1, k]

    v, seen = VaryingFilter(lambda k: model(k) if seen is not None else ([k], [1, k]), 2, k=1), None
    assert v.step(1.0) == 0.5
    seen = []
    v([1.0, 1.0])
    assert seen[0] == [1]
    with pytest.raises(RuntimeError, match="middle of a call"):
        [v.step(1.0) for _ in range(3)]


@pytest.mark.parametrize("module", ["pickle", "cloudpickle"])
def test_methods_are_pickled_with_their_filter(module):
    dumps, f = pytest.importorskip(module).dumps, Filter(SUM)
    f.step(2.0)
    assert pickle.loads(dumps(f.step))(1.0) == 3
    assert pickle.loads(dumps(f.__call__))([1.0]) == [3]
    assert pickle.loads(dumps(Filter.step)) is Filter.step
    assert pickle.loads(dumps(PidController(DT, 2).step))(3.0, 1.0) == 4
    assert f.step(0.0) == 2


def test_a_method_can_be_referred_to_weakly():
    f = Filter(SUM)
    step = weakref.WeakMethod(f.step)
    assert step()(2.0) == 2
    del f
    assert step() is None


class Labelled(Filter):
    pass


class Slotted(VaryingFilter):
    __slots__ = ("label", "unset")


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))]
)
@pytest.mark.parametrize("make", [lambda: Labelled(SUM), lambda: Slotted(lowpass1, 1, wn=1)])
def test_a_copy_keeps_the_attributes_of_a_subclass(make, clone):
    f = make()
    f.label = ["left", f]
    f.step(1.0)
    twin = clone(f)
    assert type(twin) is type(f)
    assert twin.label[0] == "left"
    assert twin.label[1] is (f if clone is copy.copy else twin)
    assert not hasattr(twin, "unset")
    assert twin.step(1.0) == f.step(1.0)
