"""A bandit game, written for one trial of one game."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.interpreters import partial_eval
from jaxtyping import Array, Bool, Float, PRNGKeyArray, UInt32

from gambleta_jax.bandits import draw_arm
from gambleta_jax.bandits.base import AnyBandit, first_state, is_distribution, value_of_arm
from gambleta_jax.bandits.environment import AnyEnvironment, Environment, History
from gambleta_jax.engine.draws import BLOCK, as_key, block_uniforms
from gambleta_jax.errors import InputError
from gambleta_jax.numerics import CompensatedSum, Index, Scalar
from gambleta_jax.numerics.states import check_same_types

NO_FAULT = 2**31 - 1
Totals = dict[str, CompensatedSum]  # over the blocks of trials that have ended


class State(NamedTuple):
    """One game in progress."""

    bandit: Any
    memory: Any  # the environment's
    sums: dict[str, Array]  # over the current block of trials
    highest_bits: UInt32[Array, " N"]  # infinite, NaN and negative losses lie above all valid ones
    first_fault: Index  # the first trial whose probabilities were invalid


class Trial(NamedTuple):
    """What happened in one trial."""

    arm: Index
    loss: Scalar
    losses: Float[Array, " N"]
    is_valid: Bool[Array, ""]  # whether the bandit's probabilities were


@dataclass(frozen=True)
class Game:
    """A bandit in an environment."""

    bandit: AnyBandit
    environment: AnyEnvironment
    arms: int
    scale: float = 1.0

    def noise(self, key: PRNGKeyArray, block: Index) -> Array | None:
        """Return the first argument of the loss function, for each trial of a block."""
        count = self.environment.noise
        if count is None:
            # As plain data: JAX's check on reuse cannot see that each trial takes another key.
            return jax.random.key_data(jax.random.split(jax.random.fold_in(key, block), BLOCK))
        if count == 0:
            return None
        return (block_uniforms(key, block, BLOCK * count) + 2.0**-24).reshape(BLOCK, count)

    def start(self, bandit_key: PRNGKeyArray, loss_key: PRNGKeyArray) -> tuple[State, Totals]:
        environment = self.environment
        memory = environment.memory
        if environment.draw_means:
            memory = environment.draw_means(jax.random.fold_in(loss_key, NO_FAULT))
        elif environment.remember is None:
            memory = History.start(self.arms)
        shapes: dict[str, tuple[int, ...]] = {"lowest": (), "paid": (), "by_arm": (self.arms,)}
        if environment.mean or environment.draw_means:
            shapes |= {"excess": (), "excess_by_arm": (self.arms,), "best_arm_pulls": ()}
        state = State(
            bandit=first_state(self.bandit, bandit_key),
            memory=memory,
            sums={name: jnp.zeros(shape) for name, shape in shapes.items()},
            highest_bits=jnp.zeros(self.arms, jnp.uint32),
            first_fault=jnp.int32(NO_FAULT),
        )
        return state, {name: CompensatedSum.zeros(shape) for name, shape in shapes.items()}

    def play_trial(
        self, trial: Index, state: State, uniform: Scalar, noise: Any, shuffled: Index | None
    ) -> tuple[State, Trial]:
        """Set the losses, draw an arm, and let the bandit learn."""
        losses = self._losses(noise, trial if shuffled is None else shuffled, state.memory)
        probabilities = self.bandit.probabilities(state.bandit)
        is_valid = is_distribution(probabilities)
        arm = draw_arm(probabilities, uniform)
        loss = value_of_arm(losses, arm)
        learned = self.bandit.update(state.bandit, arm, loss)
        check_same_types(state.bandit, learned, "a bandit's update", "state")
        # What all arms lose alike is summed apart, or its rounding would swamp their differences.
        lowest = losses.min()
        terms = {"lowest": lowest, "paid": loss - lowest, "by_arm": losses - lowest}
        terms |= self._mean_terms(trial, state.memory, arm)
        sizes = jnp.abs(losses) if self.bandit.allows_negative else losses
        bits = lax.bitcast_convert_type(
            jnp.where(losses == 0, 0, sizes).astype(jnp.float32), jnp.uint32
        )
        after = State(
            bandit=learned,
            memory=self._remember(state.memory, arm),
            sums=jax.tree.map(jnp.add, state.sums, terms),
            highest_bits=jnp.maximum(state.highest_bits, bits),
            first_fault=jnp.where(
                is_valid, state.first_fault, jnp.minimum(state.first_fault, trial)
            ),
        )
        return after, Trial(arm=arm, loss=loss, losses=losses, is_valid=is_valid)

    def reacts_to_player(self) -> bool:
        """Whether the losses can depend on the arms that were pulled."""
        if not isinstance(self.environment, Environment):
            return False

        def losses_after(key: PRNGKeyArray, arms: Array) -> Array:
            """In a loop, as an arm may take many trials to reach the part that the losses read."""
            memory = self.start(key, key)[0].memory
            memory = lax.scan(lambda old, arm: (self._remember(old, arm), None), memory, arms)[0]
            noise = jax.tree.map(lambda block: block[0], self.noise(key, jnp.int32(0)))
            return self._losses(noise, jnp.int32(2), memory)

        program = jax.make_jaxpr(losses_after)(jax.random.key(0), jnp.zeros(2, jnp.int32)).jaxpr
        return partial_eval.dce_jaxpr(program, [True])[1][-1]

    def sample_losses(self, trials: int) -> Float[Array, "block N"]:
        """Return the losses of some trials from all over a game, as if nothing had been pulled."""
        key = jax.random.key(0)
        memory = self.start(key, key)[0].memory
        numbers = jnp.asarray(np.linspace(0, trials - 1, BLOCK).astype(np.int32))
        noise = self.noise(key, jnp.int32(0))
        return jax.vmap(self._losses, (0, 0, None))(noise, numbers, memory)

    def _losses(self, noise: Any, trial: Index, memory: Any) -> Float[Array, " N"]:
        if self.environment.noise is None:
            noise = as_key(noise)
        given = self.environment.losses(noise, trial, memory)
        if isinstance(given, Environment):
            raise InputError("an environment's factory needs a value for each of its settings.")
        losses = self.scale * jnp.asarray(given, dtype=float)
        if losses.shape != (self.arms,):
            raise InputError(
                f"the loss function must return {self.arms} losses, not shape {losses.shape}. "
                "Give arms= to match."
            )
        return losses

    def _mean_terms(self, trial: Index, memory: Any, arm: Index) -> dict[str, Array]:
        """The excess of an arm is how far its mean loss is above the lowest of this trial."""
        if self.environment.draw_means:
            means = memory
        elif self.environment.mean:
            means = jax.vmap(self.environment.mean, (None, 0))(trial, jnp.arange(self.arms))
        else:
            return {}
        by_arm = self.scale * (means - means.min()).astype(float)
        excess = value_of_arm(by_arm, arm)
        return {"excess": excess, "excess_by_arm": by_arm, "best_arm_pulls": excess == 0}

    def _remember(self, memory: Any, arm: Index) -> Any:
        if self.environment.draw_means:
            return memory
        remembered = (self.environment.remember or History.after)(memory, arm)
        check_same_types(memory, remembered, "an environment's remember", "memory")
        return remembered


def close_block(state: State, earlier: Totals) -> tuple[State, Totals]:
    """Move a block's sums into totals that do not lose them to rounding."""
    totals = {name: earlier[name].add(block_sum) for name, block_sum in state.sums.items()}
    return state._replace(sums=jax.tree.map(jnp.zeros_like, state.sums)), totals


def curves_so_far(state: State, earlier: Totals) -> dict[str, Scalar]:
    """Return the figures that are recorded at each checkpoint."""
    totals = close_block(state, earlier)[1]
    paid = totals["paid"]
    by_arm = totals["by_arm"]
    curves = {"regret": jnp.max((paid.value - by_arm.value) - (paid.error - by_arm.error))}
    if "excess" in totals:
        curves["dynamic_regret"] = totals["excess"].value
        curves["best_arm_pulls"] = totals["best_arm_pulls"].value
    return curves


def final_figures(state: State, totals: Totals) -> dict[str, Array]:
    """Return the figures that are recorded once, after the last block."""
    figures = {
        "best_loss": totals["lowest"].value + totals["by_arm"].value.min(),
        "largest_loss": lax.bitcast_convert_type(state.highest_bits.max(), jnp.float32),
        "first_fault": state.first_fault,
    }
    if "excess" in totals:
        figures["pseudo_regret"] = totals["excess"].value - totals["excess_by_arm"].value.min()
    return figures
