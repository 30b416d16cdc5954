"""An indicator's models against each other."""

from ...methods.diagnostics.comparison import compared
from ...schemas.estimation import Model
from ...schemas.names import input_name
from ..job import Settings, Tables


def run(settings: Settings, tables: Tables) -> Tables:
    models = {name: Model.of(model) for name, model in settings["models"]}
    estimates = {name: tables[input_name("estimates", name)] for name in models}
    return {"comparison": compared(models, estimates, tables["variances"], settings["cv_percent"])}
