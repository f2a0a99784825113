"""The widget: one script, shown by ipywidgets where there is a kernel and as HTML elsewhere."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import anywidget
import traitlets

from ...errors import unknown
from ...model.model import Model, by_name
from ...model.values import finite, positive
from . import javascript


def named_numbers(key: str) -> Any:
    """The trait `key`: a read-only mapping here, and a plain list in the browser."""
    return traitlets.Any().tag(
        sync=True,
        to_json=lambda values, _: list(values.values()),
        from_json=lambda values, widget: dict(zip(widget._names[key], values, strict=True)),
    )


class Sliders(anywidget.AnyWidget):
    """What the two explorers share.

    Assigning to a trait moves the sliders, and moving a slider changes the trait. A mapping that is
    assigned may be partial: ``widget.parameters = {"c": 4}`` leaves the other parameters alone.
    """

    _css = javascript.asset("explorer.css")
    parameters = named_numbers("parameters")
    t_end = traitlets.Any().tag(sync=True)
    log_scale = traitlets.Bool().tag(sync=True)

    def __init__(
        self,
        model: Model,
        module: str,
        functions: Mapping[str, str],
        config: Mapping[str, object],
        **state: Any,
    ) -> None:
        self._model = model
        self._names = {key: tuple(v) for key, v in state.items() if isinstance(v, Mapping)}
        self._keys = tuple(state)
        equations = ",\n".join(f"{name}: {code}" for name, code in functions.items())
        self._script = (
            f"{javascript.bundle(module)}\n"
            f"const show = (el, link) => mount(el, link, {javascript.data(config)}, "
            f"{{\n{equations}\n}});\n"
        )
        self._esm = (
            self._script + "export default { render: ({ el, model }) => show(el, kernel(model)) };"
        )
        super().__init__(**state)

    @property
    def model(self) -> Model:
        """The model as the sliders now have it."""
        changed = {p: v for p, v in self.parameters.items() if v != self._model.parameters[p]}
        return self._model.with_parameters(changed)

    def _merged(self, key: str, kind: str, values: Mapping) -> Mapping[str, float]:
        merged = dict(getattr(self, key) or {})
        for name, value in by_name(values, key).items():
            if name not in self._names[key]:
                raise unknown(kind, name, self._names[key])
            merged[name] = finite(value, f"The value of {name!r}")
        return MappingProxyType({name: merged[name] for name in self._names[key]})

    @traitlets.validate("parameters")
    def _valid_parameters(self, proposal: Any) -> Mapping[str, float]:
        return self._merged("parameters", "parameter", proposal.value)

    @traitlets.validate("t_end")
    def _valid_duration(self, proposal: Any) -> float:
        return positive(proposal.value, "t_end")

    def __repr__(self) -> str:
        return f"{type(self).__name__}(parameters={dict(self.parameters)}, t_end={self.t_end:g})"

    def _repr_mimebundle_(self, **kwargs: Any) -> Any:
        """One dictionary: the widget, and HTML that needs neither a kernel nor a network."""
        bundle = super()._repr_mimebundle_(**kwargs)
        if bundle is None:  # The widget has been closed.
            return None
        state = javascript.data(self.get_state(self._keys))
        html = (
            f"<style>{self._css}</style>\n"
            "<div><noscript>The live sliders need JavaScript.</noscript></div>\n"
            f'<script>(() => {{\n"use strict";\n{self._script}'
            f"show(document.currentScript.previousElementSibling, standalone({state}));\n"
            "})();</script>"
        )
        return {**bundle[0], "text/html": html}
