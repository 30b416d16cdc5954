"""A griffe extension that shows a default as its value, where the source wraps it to tell it from a typed one."""

from typing import Any

from griffe import ExprCall, ExprName, Extension, Function


class PlainDefaults(Extension):
    def on_function(self, *, func: Function, **_: Any) -> None:
        for parameter in func.parameters:
            if isinstance(default := parameter.default, ExprName) and default.name.startswith("_"):
                value = func.module[default.name].value
                parameter.default = value.arguments[0] if isinstance(value, ExprCall) else value
