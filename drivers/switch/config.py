"""The `[switch]` table of a config file."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from drivers.section import Section

PORT = "{port}"


def _one_line(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        raise ValueError("must be one line of plain ASCII; the line end is added for you")
    return text


Command = Annotated[str, Field(max_length=200), AfterValidator(_one_line)]


class ScpiCommands(Section):
    """`[switch.commands]`, for custom-scpi. "{port}" stands for a port's number; "" leaves a step out."""

    identify: Command = "*IDN?"
    setup: tuple[Command, ...] = ()
    release: Command = ""  # for switches on which closing one port does not open the others
    select: Command = "ROUT:CLOS (@{port})"
    query: Command = "ROUT:CLOS? (@{port})"
    expect: Command = "1"
    errors: Command = ""
    line_end: Literal["\n", "\r\n", "\r"] = "\n"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if PORT not in self.select:
            raise ValueError(f"select must contain {PORT} where the port's number goes")
        if not self.query or not self.expect or PORT not in self.query + self.expect:
            raise ValueError(f"query or expect must contain {PORT}, so that each selection can be checked")
        return self


class SwitchConfig(Section):
    driver: str = "minicircuits"
    resource: str | None = None
    port: str | None = None
    visa_library: str = "@py"
    baud: int | None = Field(default=None, gt=0)
    timeout_s: float = Field(default=2.0, gt=0, le=3600)
    ports: tuple[Annotated[int, Field(ge=0, le=99_999)], ...] = Field(default=(), max_length=1024)
    settle_s: float = Field(default=0.025, ge=0, le=60)
    bank: Literal["A", "B", "C", "D"] = "A"  # which switch in a Mini-Circuits box
    commands: ScpiCommands = ScpiCommands()
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.resource and self.port:
            raise ValueError("give either resource (a VISA address) or port (a serial port), not both")
        if len(set(self.ports)) < len(self.ports):
            raise ValueError("ports names a port twice; each element needs its own")
        if PORT in self.commands.release and not self.ports:
            raise ValueError("list the ports, so that commands.release can open each of them at the start")
        if self.driver == "minicircuits" and self.commands != ScpiCommands():
            raise ValueError('commands are only for driver = "custom-scpi"')
        return self

    def port_of(self, element: int) -> int:
        """The switch port of an element numbered from 1. Without `ports` it is the element's number."""
        return self.ports[element - 1] if self.ports else element
