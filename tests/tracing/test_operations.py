"""Each traced operation against NumPy's own value, and against finite differences."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wpcnsim.optimizers.joint.kernel import entry
from wpcnsim.optimizers.joint.loading import load_kernel
from wpcnsim.tracing.array import RULES
from wpcnsim.tracing.differencing import Calls
from wpcnsim.tracing.rebinding import for_tracing
from wpcnsim.tracing.recording import differenced, flat, recorded
from wpcnsim.tracing.tape import Untraceable

EYE = np.eye(3)
OF_ONE = """
exp expm1 exp2 log log1p log2 log10 sqrt square reciprocal positive negative sin cos tan sinh cosh
tanh arcsinh arctan floor ceil ravel transpose flip copy diag diagonal triu tril trace sum mean
prod var std max amax min amin ptp cumsum diff sort average atleast_1d atleast_2d zeros_like
ones_like shape ndim size iscomplexobj
"""
OF_TWO = """
add subtract multiply divide power float_power arctan2 hypot maximum minimum logaddexp less
less_equal greater greater_equal equal not_equal
"""


def in_place(x, y):
    z = x.copy()
    row = z[0]
    row *= y[1]
    z[1:, 0] += 2.0
    total = z.sum()
    kept = total
    total += 1.0
    return z * kept


def definite(x, y):
    z = x + 1j * y
    return EYE + z.conj().T @ z


# x and y are positive, and shaped (4, 3).
FORMULAS = {
    **{name: lambda x, y, name=name: getattr(np, name)(x) for name in OF_ONE.split()},
    **{
        f"{name} of any sign": lambda x, y, name=name: getattr(np, name)(x - y)
        for name in ("absolute", "fabs", "sign", "cbrt")
    },
    **{name: lambda x, y, name=name: getattr(np, name)(x, y[0]) * x for name in OF_TWO.split()},
    **{
        f"{name} on axis {axis}": lambda x, y, name=name, axis=axis: getattr(x, name)(axis=axis)
        for name in ("sum", "mean", "prod", "var", "std", "max", "min", "cumsum")
        for axis in (0, -1)
    },
    **{
        name: lambda x, y, name=name: getattr(np, name)([x, y * x])
        for name in ("concatenate", "stack", "vstack", "hstack", "column_stack")
    },
    **{
        f"complex {name}": lambda x, y, name=name: getattr(np, name)(x - 1j * y)
        for name in ("exp", "abs", "angle", "conj", "real", "imag", "sum", "var", "square", "prod")
    },
    "operators": lambda x, y: (2 - x) * 3 / (1 + y) ** 2 + x**3 - 2**y + x**-0.3,
    "complex operators": lambda x, y: (x + 1j) * (2j - y) / (x - 1j * y) / y + 1 / (x + 2j),
    "logic": lambda x, y: x * ((x > 1) & ~(y > 1) | (x > y)) + np.logical_not(x > y) * y,
    "named logic": lambda x, y: x * np.logical_or(np.logical_and(x > 1, y > 1), x > y),
    "any, all, count": lambda x, y: (
        x * (x > 1).any(0) + y * (y > 0.6).all() + np.count_nonzero(x > 1)
    ),
    "where": lambda x, y: np.where(x > y, x * y, np.log(y - x)),
    "where on a constant": lambda x, y: np.where(np.arange(3) > 0, x, 1j * y),
    "clip": lambda x, y: np.clip(x, 0.8, y + 0.5) + x.clip(max=1) + y.clip(1),
    "indexing": lambda x, y: x[[0, 0, 2], ::-1] * y[-1, np.arange(3) < 5] + x[1, None, 2],
    "iterating": lambda x, y: sum(a * b for a, b in zip(x, y, strict=True)),
    "shapes": lambda x, y: np.moveaxis(np.expand_dims(x, 0), 0, 2).squeeze().reshape(2, 6).T,
    "reshape": lambda x, y: np.reshape(np.swapaxes(x, 0, 1), -1) * y.flatten(),
    "copies": lambda x, y: (
        np.tile(np.repeat(np.roll(x, 1), 2, 0), 2)[:4, :3] * np.broadcast_to(y[0], (4, 3))
    ),
    "picking": lambda x, y: np.append(np.delete(x, 1, 1), np.take(y, [3, 3])),
    "filling": lambda x, y: np.full_like(x, 2.0) * y + 0 * np.empty_like(x).shape[0],
    "in place": in_place,
    "keepdims": lambda x, y: x / x.sum(1, keepdims=True) - y.max((0, 1), keepdims=True),
    "reduce": lambda x, y: np.add.reduce(x) * np.maximum.reduce(y),
    "weighted average": lambda x, y: np.average(x, weights=y),
    "matmul": lambda x, y: x @ y.T @ x + x[0] @ y.T @ x + x[0] @ y[0] + (x @ y[0])[:, None],
    "stacked matmul": lambda x, y: np.stack([x, y]) @ (EYE + 1j * y[:3]),
    "products": lambda x, y: np.outer(x[0], y[1]) * np.vdot(x + 1j, y) + np.dot(x.T, y),
    "einsum": lambda x, y: np.einsum("ik,il->lk", x, y) + np.einsum("ii", x[:3]),
    "norm": lambda x, y: np.linalg.norm(x + 1j * y, axis=0) + np.linalg.norm(y),
    "inv": lambda x, y: np.linalg.inv(definite(x, y)),
    "solve": lambda x, y: (
        np.linalg.solve(definite(x, y), x.T) + np.linalg.solve(EYE + x.T @ x, y[0])[:, None]
    ),
    "det": lambda x, y: np.linalg.det(definite(x, y)),
    "slogdet": lambda x, y: (
        np.linalg.slogdet(definite(x, y))[1] * np.linalg.slogdet(-EYE - x.T @ x).sign
    ),
}


def both_parts(formula, arrays):
    answer = formula(arrays["x"], arrays["y"]) * 1.0
    return [np.real(answer), np.imag(answer)]


def as_array(formula):
    def plain(x, y):
        answer = formula(x, y)
        return np.array(answer, float) if isinstance(answer, tuple | int) else answer

    return plain


def played(recording, arrays, direction):
    """The outputs, and the gradient of their sum along a direction."""
    load_kernel()
    inputs, outputs = flat(recording.inputs.values()), flat(recording.outputs)
    playable, calls = recording.tape.playable(inputs, outputs)
    calls, seeds = Calls(calls, recording.tape.size), np.zeros(recording.tape.size)
    np.add.at(seeds, outputs, direction)
    values, adjoints = entry.play(
        playable._replace(callback=calls.address), flat(arrays.values()), seeds
    )
    calls.raise_any_error()
    return values[outputs], adjoints[inputs]


def assert_agrees(recording, function, seed):
    random = np.random.default_rng(seed)
    x, y, dx, dy = random.uniform(0.5, 1.4, (4, 4, 3))

    def at(step):
        with np.errstate(invalid="ignore"):
            return flat(function({"x": x + step * dx, "y": y - step * dy}))

    direction = random.standard_normal(len(at(0)))
    values, gradient = played(recording, {"x": x, "y": y}, direction)
    np.testing.assert_allclose(values, at(0), rtol=1e-10, atol=1e-12)
    slope = direction @ (at(1e-7) - at(-1e-7)) / 2e-7
    rounding = 1e-7 * abs(direction) @ abs(values) + 1e-7
    assert gradient @ np.append(dx, -dy) == pytest.approx(slope, rel=1e-4, abs=10 * rounding)


EXAMPLE = {"x": np.ones((4, 3)), "y": np.ones((4, 3))}


@pytest.mark.parametrize("name", FORMULAS)
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32))
def test_an_operation_has_numpys_value_and_the_slope_of_its_differences(name, seed):
    formula = as_array(FORMULAS[name])
    recording = recorded(lambda tape, arrays: both_parts(formula, arrays), EXAMPLE)
    assert_agrees(recording, lambda arrays: both_parts(formula, arrays), seed)


def test_every_rule_is_among_those_formulas(monkeypatch):
    unused = set(RULES) - {np.empty_like}
    for function, rule in list(RULES.items()):

        def noting(*given, function=function, rule=rule, **named):
            unused.discard(function)
            return rule(*given, **named)

        monkeypatch.setitem(RULES, function, noting)
    for formula in FORMULAS.values():
        recorded(lambda tape, arrays, own=formula: both_parts(as_array(own), arrays), EXAMPLE)
    assert not unused


@settings(max_examples=30)
@given(seed=st.integers(0, 2**32))
def test_random_chains_of_operations_agree(seed):
    random = np.random.default_rng(seed)
    steps = random.choice(["multiply", "divide", "hypot", "maximum", "logaddexp", "arctan2"], 6)
    turns = random.integers(0, 12, 6)

    def chain(arrays):
        made = [arrays["x"], arrays["y"]]
        for step, turn in zip(steps, turns, strict=True):
            made.append(getattr(np, step)(made[-1], np.roll(made[turn % len(made)], turn + 1)))
        return made[-2:]

    assert_agrees(recorded(lambda tape, arrays: chain(arrays), EXAMPLE), chain, seed)


@pytest.mark.parametrize("seed", range(3))
def test_a_differenced_part_agrees_within_a_traced_one(seed):
    def inner(arrays):
        return [np.linalg.eigvalsh(arrays["x"].T @ arrays["x"]), arrays["y"][0] ** 2]

    def outer(inner, arrays):
        first, second = inner({"x": arrays["x"] * arrays["y"], "y": arrays["x"]})
        return [np.log1p(first) * second]

    opaque = differenced(inner, EXAMPLE)
    recording = recorded(lambda tape, own: outer(lambda given: opaque(tape, given), own), EXAMPLE)
    assert_agrees(recording, lambda arrays: outer(inner, arrays), seed)


def test_a_differenced_part_is_nudged_only_in_what_it_reads():
    calls, arrays = [], EXAMPLE | {"z": np.ones(500)}
    opaque = differenced(lambda own: calls.append(1) or [own["x"].sum()], arrays)
    assert played(opaque, arrays, np.ones(1))[1].sum() == pytest.approx(12, rel=1e-6)
    assert len(calls) < 20


def test_an_error_in_a_differenced_part_comes_out_of_the_player():
    def picky(arrays):
        if arrays["x"].sum() != 12:
            raise KeyError("mine")
        return [arrays["x"]]

    with pytest.raises(KeyError, match="mine"):
        played(differenced(picky, EXAMPLE), EXAMPLE, np.ones(12))


def _softly(value):
    return math.log(1 + value, 2)


class Pythonic:
    def _least(self, x):
        return min(row[0] for row in x)

    def formula(self, x, y):
        table = np.zeros(3, dtype=float)
        for k in range(3):
            table[k] = max(x[0, k], y[0, k], 0.7) + _softly(float(x[1, k]))
        listed = np.array([math.sqrt(each) for each in y[2]]) * np.sum([x[0, 0], y[0, 0]])
        return table * listed + self._least(x) + sorted(y[:, 1])[1] + math.fsum(np.asarray(x[3]))


@pytest.mark.parametrize("seed", range(3))
def test_pythons_own_functions_are_traced_in_a_copy(seed):
    part = Pythonic()
    recording = recorded(
        lambda tape, own: [for_tracing(tape, part, "formula").formula(**own)], EXAMPLE
    )
    assert not vars(part)
    assert_agrees(recording, lambda arrays: [part.formula(**arrays)], seed)


def swallowing(x, y):
    try:
        return x if x.sum() > 1 else y
    except Exception:
        return y


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: x if x.sum() > 1 else y,
        lambda x, y: x[x > 1],
        lambda x, y: np.interp(x, [0, 1], [0, 2]),
        lambda x, y: (x > 1) + (y > 1),
        lambda x, y: np.log(x + 1j),
        lambda x, y: x.astype(int),
        lambda x, y: np.add(x, y, where=EYE[0] > 0),
        lambda x, y: np.add(x, y, out=np.zeros((4, 3))),
        lambda x, y: np.linalg.norm(x, 2),
        swallowing,
    ],
)
def test_what_a_tape_would_get_wrong_stops_the_tracing(formula):
    with pytest.raises(Untraceable):
        recorded(lambda tape, arrays: [formula(**arrays)], EXAMPLE)
