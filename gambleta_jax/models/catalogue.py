"""Runtime models by name, and set up for a problem."""

from gambleta_jax import models
from gambleta_jax.catalogue import Catalogue
from gambleta_jax.errors import InputError
from gambleta_jax.models.base import BuiltInModel, Model, ModelFactory, Problem
from gambleta_jax.parts import OwnFactory

ModelChoice = str | BuiltInModel | ModelFactory
MODELS: dict[str, type[BuiltInModel]] = {
    "kaplan-meier": models.kaplan_meier,
    "pooled-hazards": models.pooled_hazards,
}
MODEL_CATALOGUE = Catalogue("model", MODELS, values=(BuiltInModel,), num_supplied=1)


def make_model(choice: ModelChoice, problem: Problem) -> Model:
    """Return a model's functions for a problem."""
    model = MODEL_CATALOGUE.read(choice)
    if isinstance(model, OwnFactory):
        model = model(problem)
    if isinstance(model, BuiltInModel):
        return model.for_problem(problem if model.problem is None else model.problem)
    if not isinstance(model, Model):
        raise InputError(f"a model's factory must return a Model, not {model!r:.80}.")
    return model
