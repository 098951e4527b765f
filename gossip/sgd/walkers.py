"""Walkers take the steps. Compiled ones loop in a kernel; the others take one step at a time in NumPy."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gossip.core.jit import inline, kernel, row_of
from gossip.core.samplers import shares
from gossip.core.streams import stream_key
from gossip.sgd.losses import Floats
from gossip.sgd.model import LinearModel, Terms, fetch_ahead, row_slope
from gossip.sgd.objective import Indices, Objective
from gossip.sgd.sampling import Batches
from gossip.sgd.stores import Store

Direction = Callable[[Floats, int], Floats]  # the stochastic gradient at x in step k


class Walker(ABC):
    most = 2**15  # steps in one call

    @abstractmethod
    def take(self, first: int, sizes: Floats) -> None:
        """Take steps of these sizes."""

    @abstractmethod
    def read(self) -> tuple[Floats, Floats]:
        """x, and the sum of the iterates."""

    @abstractmethod
    def clear_sum(self) -> None: ...


class Stepwise(Walker):
    def __init__(self, start: Floats, beta: float, direction: Direction) -> None:
        self.x, self.beta, self.direction = start.copy(), beta, direction
        self.move, self.sum = np.zeros_like(start), np.zeros_like(start)

    def take(self, first: int, sizes: Floats) -> None:
        for step, size in enumerate(sizes.tolist(), first):
            self.move = self.beta * self.move - size * self.direction(self.x, step)
            self.x = self.x + self.move
            self.sum += self.x

    def read(self) -> tuple[Floats, Floats]:
        return self.x.copy(), self.sum.copy()

    def clear_sum(self) -> None:
        self.sum[:] = 0


def by_batches(objective: Objective, batches: Batches) -> Direction:
    def direction(x: Floats, step: int) -> Any:
        drawn = batches.draw(step, 1)[0]
        return sum(batches.gains[t] / len(drawn) * objective.gradient(x, batches.rows_of(t)) for t in drawn)

    return direction


def by_gradient_norms(objective: Objective, seed: int) -> Direction:
    rng = np.random.default_rng(stream_key(seed, "rows"))

    def direction(x: Floats, step: int) -> Floats:
        chances = shares(objective.gradient_norms(x))
        bounds = np.cumsum(chances)
        i = min(int(np.searchsorted(bounds, rng.random() * bounds[-1], "right")), objective.n - 1)
        return objective.gradient(x, np.array([i])) / (objective.n * chances[i])

    return direction


class Compiled(Walker):
    """The coefficients are in a store, and the intercept is (b, its last move, its sum)."""

    def __init__(self, model: LinearModel, store: Store) -> None:
        self.model, self.store, self.intercept = model, store, np.array([model.start[-1], 0, 0])

    def read(self) -> tuple[Floats, Floats]:
        x, total = self.store.read()
        return np.append(x, self.intercept[0]), np.append(total, self.intercept[2])

    def clear_sum(self) -> None:
        self.store.clear_sum()
        self.intercept[2] = 0


@inline
def move_intercept(intercept: Floats, beta: float, push: float) -> None:
    intercept[1] = beta * intercept[1] + push
    intercept[0] += intercept[1]
    intercept[2] += intercept[0]


class CompiledBatches(Compiled):
    def __init__(self, model: LinearModel, store: Store, batches: Batches, beta: float) -> None:
        super().__init__(model, store)
        self.batches, self.beta, self._kernel = batches, beta, _batch_kernel(*store.operations)
        self._amounts = np.empty(batches.draws * batches.rows.shape[1])
        self.most = max(1, self.most // len(self._amounts))

    def take(self, first: int, sizes: Floats) -> None:
        batches, model = self.batches, self.model
        drawn = batches.draw(first, len(sizes))
        gains = batches.gains.take(drawn) * (sizes / batches.draws)[:, None]
        if len(self._amounts) == 1:
            rows, shrinks = drawn, model.l2 * gains[:, 0]
        else:
            rows, shrinks = batches.rows[drawn], model.l2 * (gains * batches.sizes[drawn]).sum(axis=1)
        plan = rows.ravel(), gains, shrinks, batches.rows.shape[1]
        self._kernel(model.terms, self.store.parts, self.intercept, self.beta, *plan, self._amounts)


@cache
def _batch_kernel(dot: Any, coast: Any, push: Any) -> Callable[..., None]:
    def descend(
        terms: Terms,
        parts: Any,
        intercept: Floats,
        beta: float,
        rows: Indices,
        gains: Floats,
        shrinks: Floats,
        size: int,
        amounts: Floats,
    ) -> None:
        order, pending, place = row_of(rows, 0, 1), row_of(amounts, 0, 1), 0
        for step in range(len(gains)):
            start, total = place, 0.0
            for draw in range(gains.shape[1]):
                for _ in range(size):
                    fetch_ahead(terms, order, place, len(rows) - 1)
                    i, amount = order[place], 0.0
                    if i >= 0:
                        amount = -gains[step, draw] * row_slope(
                            terms, i, dot(parts, terms.X, i) + intercept[0]
                        )
                    pending[place - start] = amount
                    total, place = total + amount, place + 1
            coast(parts, shrinks[step])
            for each in range(start, place):
                if pending[each - start] != 0:
                    push(parts, terms.X, order[each], pending[each - start])
            move_intercept(intercept, beta, terms.one * total)

    return kernel(descend, dot.__name__)
