"""A linear system, and what every method's stepper shares: the error, and the signs of a floor."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import norm as _norm

from gossip.core.errors import InputError
from gossip.core.loop import Reading, Stepper
from gossip.core.matrices import Matrix
from gossip.core.result import Status
from gossip.core.streams import stream_key
from gossip.linear.methods import Projection

Vector = NDArray[Any]
_SMALL = 5000  # entries
_SAMPLE = 256  # rows, for an estimate of the residual
_WORK = 2e10  # entries that a run may read by default
_EPS = np.finfo(float).eps


def norm(vector: Vector) -> float:
    return float(_norm(vector, check_finite=False))  # BLAS scales it, so it neither overflows nor vanishes


class System:
    def __init__(self, A: Matrix, b: Vector, x0: Vector, reference: Vector | None) -> None:
        self.dtype = complex if A.complex or np.iscomplexobj(b) or np.iscomplexobj(x0) else float
        self.A, self.b, self.x0, self.reference = A, b.astype(self.dtype), x0.astype(self.dtype), reference
        self.size = math.sqrt(A.squares.sum())  # |A|_F
        A.compile(self.dtype)
        self.first_residual = self.residual(self.x0)

    def residual(self, x: Vector) -> Vector:
        return self.b - self.A.times(x) if x.any() else self.b.copy()

    def check_definite(self, name: str) -> Vector:
        """The diagonal, if A is Hermitian and that is positive. A run catches what else can be wrong."""
        (m, n), need = self.A.shape, f"{name} needs a symmetric positive definite matrix"
        if m != n:
            raise InputError(f"{need}, and A is {m:,} x {n:,}; try kaczmarz or coordinate-least-squares")
        probe = np.random.default_rng(0).standard_normal(n).astype(self.dtype)
        if norm(self.A.times(probe) - self.A.adjoint_times(probe)) > 1e-6 * self.size:
            raise InputError(f"{need}, and A is not symmetric; try kaczmarz")
        diagonal = self.A.source.diagonal().real.astype(float)
        if diagonal.min() <= 0:
            raise InputError(f"{need}, and its diagonal entry {diagonal.argmin()} is {diagonal.min():g}")
        return diagonal


class Solver(Stepper):
    def __init__(self, method: Projection, system: System, seed: int, step_cost: float) -> None:
        """`step_cost` is in entries of A."""
        self.method, self.system, (m, n) = method, system, system.A.shape
        self.default_limit = int(max(_WORK / (step_cost + 20), 1000 * n))
        self.limit = self.default_limit
        self._sampled = m > 8 * _SAMPLE and not method.least_squares
        check_cost = (
            n
            if system.reference is not None
            else system.A.entries * (_SAMPLE * 8 / m if self._sampled else 2)
        )
        self.epoch = math.ceil((2 * check_cost + 10_000) / (step_cost + 20))
        self._rng = np.random.default_rng(stream_key(seed, "checks"))
        self._unit = max(norm(system.b), norm(system.first_residual)) or 1.0
        self._mark, self._cause = (0, system.x0, 1.0), ""

    @abstractmethod
    def solution(self, steps: int) -> Vector: ...

    def stride(self, steps: int, error: float, tol: float, max_steps: int) -> int:
        usual = super().stride(steps, error, tol, max_steps)
        # A small system may be solved well within one epoch, and its count of steps should show that.
        return min(usual, 1 + steps // 32) if tol and self.system.A.entries < _SMALL else usual

    def measure(self, steps: int, tol: float) -> Reading:
        with np.errstate(all="ignore"):  # a run may diverge
            x = self.solution(steps)
            error = self._error(x, tol, exact=steps in (0, self.limit))
            if not error < math.inf:
                return Reading(math.inf)
            if tol and error > tol and steps >= max(2 * self._mark[0], 16 * self.epoch):
                self._cause, self._mark = self._floor(steps, x, error), (steps, x, error)
            return Reading(self._error(x, tol, exact=True), True) if self._cause else Reading(error)

    def _error(self, x: Vector, tol: float, exact: bool) -> float:
        system = self.system
        if system.reference is not None:
            ratio = norm(x - system.reference) / (norm(system.x0 - system.reference) or 1.0)
            return ratio * ratio
        estimate = None
        if self._sampled and not exact:
            rows = self._rng.integers(len(system.b), size=_SAMPLE)
            estimate = (
                norm(system.b[rows] - system.A.source[rows] @ x)
                * math.sqrt(len(system.b) / _SAMPLE)
                / self._unit
            )
            if not estimate <= tol / 1.2:
                return max(estimate, 1.01 * tol) if estimate < math.inf else math.inf
        residual = system.residual(x)
        error = norm(residual) / self._unit
        if estimate is not None and error > max(3 * estimate, tol):
            # The residual lies in a few rows, which samples miss. So check all rows, less often.
            self._sampled, self.epoch = False, self.epoch * len(residual) // (4 * _SAMPLE)
        if self.method.least_squares and error > tol:
            slope = norm(system.A.adjoint_times(residual / norm(residual))) / (system.size or 1)
            return min(error, slope)
        return error

    def _floor(self, steps: int, x: Vector, error: float) -> str:
        """Why the error will not fall, or "" if it may."""
        system, (then, earlier_x, earlier_error) = self.system, self._mark
        if not 0.8 * earlier_error < error < 100 * earlier_error:
            return ""
        residual = norm(system.residual(x))
        if residual <= 30 * _EPS * (system.size * norm(x) + self._unit):
            if system.reference is not None and error > 1e-12:
                return "x solves the system, but is not the reference: the system has many solutions."
            return "Rounding allows no smaller error; loosen the tolerance."
        if self.method.least_squares or self.method.needs_definite:
            return ""
        # On a consistent system, slow progress still carries x along: at rate q it moves by about
        # sqrt(q) |r| / |A|_F a step. If even that bound on q is hopeless, x is only circling.
        speed = norm(x - earlier_x) / (steps - then) / min(self.method.omega or 1, 1)
        if (speed * system.size / residual) ** 2 * max(self.limit, self.default_limit) < 0.1:
            return (
                "The system has no exact solution, or is too ill-conditioned to tell: "
                "extended-kaczmarz finds the least-squares solution."
            )
        return ""

    def advice(self, status: Status) -> str:
        if status == "diverged":
            causes = ["A is not positive definite"] * self.method.needs_definite
            causes += ["beta is too large"] * bool(self.method.beta) or ["omega is too large"] * (not causes)
            return f"Most likely {' or '.join(causes)}."
        if status == "max_steps":
            advice = "Raise the step limit, or try beta=0.5; SciPy's lsqr is faster if A is ill-conditioned."
            return advice + " An inconsistent system needs extended-kaczmarz." * (
                not self.method.least_squares
            )
        return self._cause if status == "stalled" else ""
