"""Make this process answer as another machine, or a later release, validly might."""

import sys

import numpy as np
import qiskit
import scipy.linalg
from qiskit.synthesis import TwoQubitWeylDecomposition

from hybrid.backends import templates
from hybrid.planner.candidates import Candidate
from hybrid.support.recording import RecordedStream

_Y = np.array([[0, -1j], [1j, 0]])


def _jittered(array, rng):
    return array * (1 + 4e-16 * rng.integers(-2, 3, np.shape(array)))


def _other_bases(values, rng, *, real):
    """Return unitaries that mix only equal values, with other signs or phases for the rest."""
    size = values.shape[-1]
    mixing = rng.normal(size=(*values.shape, size))
    if not real:
        mixing = mixing + 1j * rng.normal(size=mixing.shape)
    equal = np.abs(values[..., :, None] - values[..., None, :]) < 1e-14
    left, _, right = _SVD(mixing * equal)
    return left @ right


_SVD, _EIGH, _SCHUR = np.linalg.svd, np.linalg.eigh, scipy.linalg.schur


def use_other_arithmetic(monkeypatch):
    """Give each decomposition other signs, phases and bases, and each result other last digits."""
    rng = np.random.default_rng(0)

    def svd(matrix, *arguments, **options):
        answer = _SVD(matrix, *arguments, **options)
        if isinstance(answer, np.ndarray):
            return _jittered(answer, rng)
        left, values, right = answer
        size, left, right = values.shape[-1], left.copy(), right.copy()
        change = _other_bases(values, rng, real=np.isrealobj(left))
        left[..., :size] = left[..., :size] @ change
        right[..., :size, :] = change.conj().swapaxes(-1, -2) @ right[..., :size, :]
        return type(answer)(left, _jittered(values, rng), right)

    def eigh(matrix, *arguments, **options):
        values, vectors = answer = _EIGH(matrix, *arguments, **options)
        change = _other_bases(values, rng, real=np.isrealobj(vectors))
        return type(answer)(_jittered(values, rng), vectors @ change)

    def schur(matrix, **options):
        """Only unitaries are given, so the triangle is diagonal and may be in any order."""
        triangle, frame = _SCHUR(matrix, **options)
        return triangle[::-1, ::-1], frame[:, ::-1] * np.exp(1j * rng.uniform(0, 6, len(frame)))

    class Weyl:
        """The core commutes with XX, YY and ZZ, which may so move from one side to the other."""

        def __init__(self, *arguments, **options):
            self._own = own = TwoQubitWeylDecomposition(*arguments, **options)
            self.K1l, self.K1r = own.K1l @ _Y * 1j, own.K1r @ _Y * 1j
            self.K2l, self.K2r = -1j * _Y @ own.K2l, -1j * _Y @ own.K2r

        def __getattr__(self, name):
            return getattr(self._own, name)

    # Another machine would neither see this process's cached decompositions nor add to them.
    monkeypatch.setattr("hybrid.support.arrays._MAX_CACHED_BYTES", -1)
    monkeypatch.setattr(np.linalg, "svd", svd)
    monkeypatch.setattr(np.linalg, "eigh", eigh)
    for owner, name in [(np, "vecdot"), *((np.linalg, it) for it in ("norm", "inv", "svdvals"))]:
        exact = getattr(owner, name)
        monkeypatch.setattr(
            owner, name, lambda *args, exact=exact, **more: _jittered(exact(*args, **more), rng)
        )
    _replace_everywhere(monkeypatch, {"schur": schur, "TwoQubitWeylDecomposition": Weyl})


def use_other_transpiler(monkeypatch):
    """Route every circuit from the opposite layout."""

    def transpile(circuit, **options):
        if (target := options.get("target")) is not None:
            options["initial_layout"] = list(range(target.num_qubits))[::-1][: circuit.num_qubits]
        return qiskit.transpile(circuit, **options)

    monkeypatch.setattr("hybrid.backends.compiling.transpile", transpile)
    for answers in list(templates._CACHES.values()):
        answers.clear()


def use_other_draws(monkeypatch):
    """Let `binomial` and `multinomial` use their random numbers otherwise, as a new NumPy may."""
    for name in ("binomial", "multinomial"):
        method = getattr(np.random.Generator, name)

        def shifted(self, *arguments, method=method):
            self.random()
            return method(self, *arguments)

        monkeypatch.setattr(RecordedStream, name, shifted, raising=False)


def forbid_planning(monkeypatch):
    """No answer of a planner or a rewrite can matter if none is asked for."""

    def refuse(*_, **__):
        raise AssertionError("A resumed run has planned again.")

    monkeypatch.setattr(Candidate, "expand", refuse)
    _replace_everywhere(monkeypatch, dict.fromkeys(("choose", "rewritten"), refuse))


def _replace_everywhere(monkeypatch, replacements):
    for module in [it for name, it in sys.modules.items() if name.startswith("hybrid.")]:
        for name in replacements.keys() & vars(module).keys():
            monkeypatch.setattr(module, name, replacements[name])
