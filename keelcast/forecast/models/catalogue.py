"""Which models stand behind each `model` setting."""

from keelcast.forecast.models.base import Model
from keelcast.forecast.models.direct import DirectModel, Recipe
from keelcast.forecast.models.paper import PaperModel
from keelcast.forecast.plan import LONG_MEMORY, LONG_WINDOW, SHORT_MEMORY, Plan

RECIPES = {
    "linear": Recipe("linear", LONG_WINDOW, LONG_MEMORY, budget=16),
    "network": Recipe("network", LONG_WINDOW, SHORT_MEMORY, budget=32, wavelets=True),
    "short": Recipe("short", 20, SHORT_MEMORY, budget=6, restarts=True),
}


def members(name: str, plan: Plan) -> list[Model]:
    """Unfitted models. The first two are those that the blend trusts until errors say otherwise."""
    if name == "wavelet":
        return [PaperModel(plan)]
    return [DirectModel(plan, recipe) for key, recipe in RECIPES.items() if name in (key, "blend")]
