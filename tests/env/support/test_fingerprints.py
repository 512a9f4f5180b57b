import array
import collections
import functools
import logging
import random
import re
import sqlite3
import threading
import types
import typing
import uuid
import weakref
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from geomarket_env.support.fingerprints import describe, describe_alike, unseen_in


class Slotted:
    __slots__ = ("value",)

    def __init__(self, value):
        self.value = value


class Plain:
    def __init__(self, **attributes):
        vars(self).update(attributes)


def nested(value, depth):
    for _ in range(depth):
        value = Plain(inner=[value])
    return value


def with_method(kind, k, name="rule", base=object):
    return type("Own", (base,), {name: kind(lambda *_: k)})


def with_attribute(k):
    def rule():
        return rule.k

    rule.k = k
    return rule


def in_a_module(k):
    helper = types.ModuleType("typed_at_a_prompt")
    helper.weights = k
    return lambda: helper.weights


def weakly(k):
    target = Plain(k=k)
    return weakref.ref(target, lambda _: target)


HOLDERS = {
    "deep": lambda k: nested(k, 30),
    "slots": Slotted,
    "deque": lambda k: collections.deque([k]),
    "default": lambda k: collections.defaultdict(lambda: k),
    "bytearray": lambda k: bytearray([k]),
    "array": lambda k: array.array("d", [k]),
    "complex": lambda k: complex(0, k),
    "fraction": lambda k: Fraction(k, 7),
    "pattern": lambda k: re.compile("a" * k),
    "shape": lambda k: np.zeros(4).reshape(k, -1),
    "dtype": lambda k: np.zeros(4, ["i8", "f8"][k - 1]),
    "objects": lambda k: np.array([Plain(k=k)]),
    "frame": lambda k: pd.DataFrame({"a": [k, 0.5]}),
    "sparse": lambda k: sparse.csr_array([[k, 0]]),
    "generator": np.random.default_rng,
    "random": random.Random,
    "key": lambda k: {Plain(k=k): 0},
    "like keys": lambda k: {1: k, "1": 0},
    "bound builtin": lambda k: {"a": k}.get,
    "cached": lambda k: functools.cache(lambda: k),
    "static": lambda k: with_method(staticmethod, k),
    "classmethod": lambda k: with_method(classmethod, k),
    "dunder": lambda k: with_method(lambda f: f, k, "__getitem__"),
    "own list": lambda k: with_method(lambda f: f, k, base=list)(),
    "own tuple": lambda k: with_method(lambda f: f, k, base=typing.NamedTuple("T", [("a", int)]))(
        0
    ),
    "function attribute": with_attribute,
    "module attribute": in_a_module,
    "weak": weakly,
}


def check_is_seen(make):
    assert describe(make(1)) == describe(make(1)) != describe(make(2))
    assert not unseen_in(describe(make(1)))


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_change_shows_wherever_it_is_held(holder):
    check_is_seen(HOLDERS[holder])


@pytest.mark.slow
def test_a_change_to_a_tensor_shows():
    torch = pytest.importorskip("torch")

    def network(k):
        torch.manual_seed(k)
        layers = torch.nn.Sequential(torch.nn.Linear(2, 3), torch.nn.Tanh(), torch.nn.LSTM(3, 2))
        return lambda obs: layers(obs)

    check_is_seen(network)
    check_is_seen(lambda k: torch.tensor(k, dtype=torch.bfloat16))
    check_is_seen(lambda k: (k * torch.ones(2, 3, requires_grad=True)).T)
    check_is_seen(lambda k: (k * torch.eye(2)).to_sparse())


@pytest.mark.parametrize(
    "make", [lambda: sqlite3.connect(":memory:"), lambda: (k for k in [1]), lambda: nested(0, 2000)]
)
def test_what_cannot_be_seen_is_said_however_deep_it_lies(make):
    held = Plain(held=make())
    assert unseen_in(describe({"agent": functools.partial(lambda: held)}))


def test_locks_and_logs_are_no_obstacle():
    held = Plain(lock=threading.Lock(), log=logging.getLogger("buyer"))
    assert not unseen_in(describe(held))


def test_objects_that_all_hold_one_another_are_described_once_each():
    ring = [Plain(k=k) for k in range(20)]
    for member in ring:
        member.others = list(ring)
    before = describe(ring)
    ring[-1].k = -1
    assert describe(ring) != before


def test_chance_in_a_constructor_is_left_out_but_hides_nothing():
    def made(make):
        return describe_alike(make(), make())

    def named(k):
        return made(lambda: Plain(k=k, name=uuid.uuid4().hex, rng=np.random.default_rng()))

    assert named(1) == named(1) != named(2)
    assert not unseen_in(named(1))
    assert unseen_in(made(lambda: Plain(model=Plain(k=1, name=uuid.uuid4().hex))))


@pytest.mark.parametrize("name", ["__annotate__", "__annotate_func__"])
def test_the_annotation_function_of_python_3_14_changes_no_description(name):
    class Plan:
        size = 3

    before, unseen = describe(Plan), (step for step in range(3))
    setattr(Plan, name, lambda form: unseen)  # The real one captures the class's whole body.
    assert describe(Plan) == before
